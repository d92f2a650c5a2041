"""Delay perception (section 3.4). The paper relabels earlier steps; here an alarm starts when it is decided."""

from itertools import pairwise

import numpy as np
from pydantic import BaseModel

ABNORMAL_ABOVE = 0.9
NORMAL_BELOW = 0.05


class Perception(BaseModel, frozen=True):
    votes: tuple[bool, ...] = ()  # the observation area: whether each of the latest scores passed the threshold
    alarm: bool = False

    def after(self, exceeded: np.ndarray, area: int, areas: int) -> tuple[np.ndarray, "Perception"]:
        """Whether the alarm stands after each new vote.

        It is raised when the abnormal share of successive voting areas has risen to above 90%, and stands until that
        share has fallen to below 5%.
        """
        size = area * areas
        votes, alarm = ((False,) * size + self.votes)[-size:], self.alarm
        alarms = np.zeros(len(exceeded), bool)
        for index, vote in enumerate(exceeded.tolist()):
            votes = (*votes[1:], vote)
            shares = [sum(votes[start : start + area]) / area for start in range(0, size, area)]
            if shares[-1] > ABNORMAL_ABOVE and all(earlier <= later for earlier, later in pairwise(shares)):
                alarm = True
            elif shares[-1] < NORMAL_BELOW and all(earlier >= later for earlier, later in pairwise(shares)):
                alarm = False
            alarms[index] = alarm
        return alarms, Perception(votes=votes, alarm=alarm)
