"""`ray job submit -- python jobs/score_fleet.py` takes the options of `windray score`, and needs a config."""

import windray

if __name__ == "__main__":
    windray.job("score")
