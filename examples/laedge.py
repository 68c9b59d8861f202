"""After LÆDGE (Primorac, Argyraki and Bugnion, NSDI 2021): hedge only onto an idle replica.

Jobs wait at the dispatcher, in a queue for each shard. A free replica takes the oldest of them, and
if none waits, a copy of the oldest job in service. With d: 1 it is that queue alone.

testbed simulate riq --policy-file examples/laedge.py --set "policy={kind: laedge}" \\
    --set servers.count=20 --set fanout.shards=10 --set cancellation.when=never --set run.jobs=2000
"""

import testbed


@testbed.register_policy
class Laedge(testbed.Policy):
    kind: str = "laedge"
    d: int = 2  # the most copies of a job

    def on_start(self, context):
        self.context = context
        self.waiting = {}  # the jobs with no copy, by pool, oldest first
        self.running = {}  # those that may get another

    def place(self, job, lengths):
        self.waiting.setdefault(job.pool, {})[job] = None
        for server in self.context.pools[job.pool]:
            self.fill(server, job.pool)
        return []

    def on_queue_change(self, server, length):
        for pool in self.waiting:
            if server in self.context.pools[pool]:
                self.fill(server, pool)

    def on_job_end(self, job):
        self.waiting[job.pool].pop(job, None)
        self.running.get(job.pool, {}).pop(job, None)
        self.context.hold(job, 0)

    def fill(self, server, pool):
        waiting, running = self.waiting[pool], self.running.setdefault(pool, {})
        while self.context.is_idle(server):
            jobs = waiting or (job for job in running if self.may_hedge(job, server))
            job = next(iter(jobs), None)
            if job is None:
                return
            waiting.pop(job, None)
            running[job] = None
            self.context.send(job, server)

    def may_hedge(self, job, server):
        elsewhere = all(copy.server != server for copy in job.copies)
        wanted = not job.done and job.sent < self.context.most_copies(job)
        return wanted and elsewhere and not self.context.avoids(job, server)
