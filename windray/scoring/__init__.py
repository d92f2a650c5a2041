"""From a model version and turbines' rows to evidence and scores, and the state that is kept between nights."""
