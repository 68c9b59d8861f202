"""What a user's policy may know and ask, on paper. A job is (arrival, candidates, runtimes)."""

import numpy as np
import pytest
from pytest import approx

import testbed
from dispatcher.policies import POLICIES
from servers.messages import DOWN
from testbed.engines.twin import twin_jobs
from testbed.runs.execute import execute
from tests.dispatcher.test_own_policies import example, own, own_registry  # noqa: F401


def everywhere(self, job, lengths):
    return job.candidates


def with_needed(default, **methods):
    fields = {"kind": str, "needed": type(default)}
    return own(d=3, place=everywhere, __annotations__=fields, needed=default, **methods)


@pytest.mark.parametrize(("key", "response"), [({}, 2), ({"policy.needed": 3}, 4)])
def test_a_field_needed_says_how_many_copies_must_complete(play, key, response):
    assert play(with_needed(2) | key, [(0, [0, 1, 2], [4, 1, 2])])[0] == [response]


def test_the_method_goes_before_the_field(play):
    policy = with_needed(2, copies_needed=lambda self: 3)
    assert play(policy, [(0, [0, 1, 2], [4, 1, 2])])[0] == [4]


@pytest.mark.parametrize(("needed", "told"), [(0, "gave 0"), (1.5, "gave 1.5"), (4, "needs 4")])
def test_a_field_needed_that_makes_no_sense_is_refused(scenario, needed, told):
    with pytest.raises(testbed.InputError, match=told):
        scenario(with_needed(needed))


@pytest.mark.parametrize("name", ["start", "end", "served", "runtime", "outcome", "received"])
def test_a_copy_that_is_out_keeps_its_secrets(play, name):
    def place(self, job, lengths):
        self.context.call_later(1, lambda job: getattr(job.copies[0], name, None), job)
        return [0]

    with pytest.raises(testbed.InputError, match=rf"line \d+.*can't know copy.{name} until"):
        play(own(place=place), [(0, [0], [5])])


@pytest.mark.parametrize(
    "read",
    [
        lambda job, copy: job.draw(3),
        lambda job, copy: job.draws,
        lambda job, copy: job.first,
        lambda job, copy: copy.lifetime,
        lambda job, copy: copy.unheard,
        lambda job, copy: copy.sibling,
        lambda job, copy: copy.started,
    ],
)
def test_the_engine_s_own_names_stay_hidden(play, read):
    policy = own(on_copy_end=lambda self, job, copy: read(job, copy))
    with pytest.raises(testbed.InputError, match="is hidden from policies"):
        play(policy, [(0, [0], [5])])


def test_neither_send_nor_a_timer_gives_a_secret_away(play):
    for leak in (
        lambda context, job: context.send(job, 1).runtime,
        lambda context, job: context.call_later(1, print, job).job,
    ):
        policy = own(place=lambda self, job, _, leak=leak: leak(self.context, job))
        with pytest.raises(testbed.InputError, match=r"copy\.runtime until|no attribute 'job'"):
            play(policy, [(0, [0], [5, 5])])


def test_a_copy_that_is_back_tells_its_stamps_but_a_loser_not_its_runtime(play):
    seen = []

    def on_copy_end(self, job, copy):
        assert isinstance(job, testbed.Job) and copy in job.copies
        seen.append((copy.status, copy.start, copy.end, copy.served))
        seen.append(copy.runtime)

    policy = own(place=everywhere, on_copy_end=on_copy_end) | {"network.delay": 1}
    with pytest.raises(testbed.InputError, match="runtime until it has completed"):
        play(policy, [(0, [0, 1], [2, 9])])
    assert seen == [("completed", 1, 3, 2), 2, ("cancelled", 1, 5, 4)]


def test_a_winner_that_still_pays_has_ended_but_is_not_back(play):
    seen = []
    policy = own(
        place=everywhere, on_copy_end=lambda self, job, copy: seen.append((copy.served, copy.back))
    )
    play(policy | {"cancellation": {"delay": 1, "charge": "everyone"}}, [(0, [0, 1], [2, 9])])
    assert seen == [(2, False), (2, True)]


def test_a_subclass_of_a_built_in_keeps_the_hooks_that_it_inherits(play):
    @testbed.register_policy
    class Derived(POLICIES.classes["hedge"]):
        kind: str = "derived"

        def on_copy_start(self, job, copy):
            starts.append(copy.server)

    starts = []
    responses, _ = play({"policy": {"kind": "derived", "d": 2, "delay": 2}}, [(0, [3, 1], [9, 1])])
    assert (responses, starts) == ([3], [3, 1])


@pytest.mark.parametrize("when", ["complete", "start"])
def test_a_start_is_heard_one_delay_later(play, when):
    # Job 1 starts at once on server 1, and waits in vain on server 0.
    heard = []

    def on_copy_start(self, job, copy):
        heard.append((self.context.now, job.number, copy.server, copy.status))

    policy = own(place=everywhere, on_copy_start=on_copy_start)
    jobs = [(0, [0], [3]), (1, [0, 1], [1, 0.5])]
    responses, _ = play(policy | {"network.delay": 0.5, "cancellation.when": when}, jobs)
    assert responses == [4, 1.5]
    assert heard == [(1, 0, 0, "unfinished"), (2, 1, 1, "unfinished")]


def test_hearing_starts_changes_nothing(scenario):
    deaf = twin_jobs(scenario({"policy": {"kind": "redundancy-d", "d": 2}}), 500).jobs
    hearing = twin_jobs(scenario(own(place=everywhere, on_copy_start=lambda *_: None)), 500).jobs
    assert np.array_equal(deaf.response, hearing.response)


def test_a_probe_takes_a_round_trip_and_a_silent_server_never_answers(play):
    heard = []

    def on_start(self, context):
        def ask():
            for server in range(4):
                context.probe(server, lambda *answer: heard.append((context.now, *answer)))

        context.probe(0, lambda *answer: heard.append((context.now, *answer)))
        context.call_later(2, ask)

    crash = {"kind": "crash", "at": 1}
    faults = [crash | {"servers": [2]}, crash | {"servers": [3], "seen": "silent"}]
    policy = own(on_start=on_start) | {"network.delay": 0.5, "servers.faults": faults}
    play(policy, [(0.25, [0], [5]), (1, [0], [1])])
    assert heard == [(1, 0, 0), (3, 0, 2), (3, 1, 0), (3, 2, DOWN)]


def probe_then_send(self, job, lengths):
    answers = {}

    def note(server, length):
        answers[server] = length
        if len(answers) == len(job.candidates):
            self.context.send(job, min(job.candidates, key=answers.get))

    for server in job.candidates:
        self.context.probe(server, note)
    return []


def test_probing_by_hand_is_the_probing_view(scenario):
    shared = {"network.delay": 0.1, "dispatchers.count": 3, "health.check.every": 1}
    built_in = scenario({"policy": {"kind": "jsq", "d": 2, "view": "probe"}} | shared)
    by_hand = scenario(own(place=probe_then_send) | shared)
    assert twin_jobs(by_hand, 500).jobs.response == approx(twin_jobs(built_in, 500).jobs.response)


class Listener:
    def on_copy_start(self, job, copy):
        pass


@pytest.mark.parametrize(
    ("on_start", "told"),
    [
        (lambda self, context: context.probe(4, print), "a server from 0 to 3, not 4"),
        (lambda self, context: context.probe(0, None), "needs a callback"),
        (lambda self, context: context.probe(0, lambda *_: {}[1]), "for server 0.*KeyError"),
        (lambda self, context: context.send(0, 0), "expected a job, not 0"),
        (lambda self, context: setattr(self, "needed", 2), "make it a field"),
        (lambda self, context: Listener(), "only if the policy's own class has on_copy_start"),
    ],
)
def test_a_mistake_is_named(scenario, on_start, told):
    with pytest.raises(testbed.InputError, match=f"policy 'mine': .*{told}"):
        twin_jobs(scenario(own(on_start=on_start)), 1)


@pytest.mark.slow
@pytest.mark.parametrize(("delay", "told"), [(0, "at one instant"), (1, "job 0 still waits")])
def test_probing_for_ever_is_stopped(scenario, delay, told):
    def place(self, job, lengths):
        def ask(*_):
            self.context.probe(0, ask)

        ask()
        return []

    with pytest.raises(testbed.InputError, match=told):
        twin_jobs(scenario(own(place=place) | {"network.delay": delay}), 1)


@pytest.mark.ray
def test_the_emulator_gives_starts_and_answers_and_hides_the_rest(scenario, emulator, tmp_path):
    def on_copy_start(self, job, copy):
        if job.sent == 1:
            self.context.send(job, copy.server)
        if job.number == 300:  # after the jobs that are tried in the twin first
            job.state = copy.start

    policy = own(place=probe_then_send, on_copy_start=on_copy_start) | {"network.delay": 0.2}
    whole, cut = (
        execute(
            scenario(policy | {"run": {"jobs": jobs, "time_unit": "3ms"}}),
            emulator,
            tmp_path / str(jobs),
            brief=True,
        )
        for jobs in (50, 301)
    )
    assert whole.summary["jobs"]["completed"] == 50 and len(whole.copies) == 100
    first = whole.copies.query("copy == 0").set_index("job")["sent"]
    assert (first - whole.jobs.set_index("job")["arrival"]).min() >= 0.4 - 1e-9
    assert "can't know copy.start" in cut.summary["reason"]


def test_laedge_hedges_only_onto_a_replica_that_no_job_waits_for(play):
    # Job 0 gets both servers, and its loser keeps server 0 until 4. Jobs 1 and 2 wait for server 1,
    # and get it at 1 and 2. At 4 nothing waits, so server 0 hedges job 2, and answers at 5.
    jobs = [(0, [0, 1], [4, 1]), (0.25, [0, 1], [1, 9]), (0.5, [0, 1], [9, 1])]
    settings = example("laedge") | {"servers.count": 2, "cancellation.when": "never"}
    responses, copies = play(settings, jobs)
    assert responses == [1, 1.75, 4.5]
    assert copies[["server", "start"]].values.tolist() == [[0, 0], [1, 0], [1, 1], [1, 2], [0, 4]]


def test_laedge_with_one_copy_is_a_queue_for_each_shard(scenario):
    shards = {"servers.count": 6, "fanout.shards": 3}
    queue = twin_jobs(scenario({"policy": {"kind": "central-queue", "d": 1}} | shards), 500).jobs
    assert twin_jobs(scenario(example("laedge", d=1) | shards), 500).jobs.response == approx(
        queue.response
    )
