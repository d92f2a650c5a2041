"""The stages of a night: turbines' rows to evidence, farms' evidence to scores, and the state kept between nights."""
