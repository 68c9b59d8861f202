import testbed

PLACE = 1


@testbed.register_policy
class Second(testbed.Policy):
    kind: str = "second"

    def place(self, job, lengths):
        return [job.candidates[PLACE]]
