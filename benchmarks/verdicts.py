"""Whether each aim of a benchmark was reached."""


class Verdicts:
    def __init__(self):
        self.is_missed = False

    def judge(self, claim, holds):
        self.is_missed |= not holds
        print("met:" if holds else "MISSED:", claim, flush=True)
