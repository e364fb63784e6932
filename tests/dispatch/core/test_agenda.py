import random

from dispatch.core.agenda import Agenda
from planners.model.actions import Carry

PLACES = ["X", "Y", "Z", None]


def test_an_agenda_behaves_like_a_list():
    for seed in range(60):
        rng = random.Random(seed)
        plain = [Carry(rng.choice("abcdef"), rng.choice(PLACES)) for _ in range(30)]
        agenda = Agenda(plain)
        while len({action.job for action in plain}) > 1:
            job, other = rng.sample(sorted({action.job for action in plain}), 2)
            own = [at for at, action in enumerate(plain) if action.job == job]
            ahead, place = own[: rng.randint(1, len(own))], rng.choice(PLACES[:3])
            moved, passed = [plain[at] for at in ahead], [plain[at] for at in range(ahead[-1]) if at not in ahead]
            assert list(agenda.overtaken_by(moved)) == passed
            entered = any(action.target in (place, None) for action in plain[: ahead[-1]])
            assert agenda.is_first_into(place, job, len(ahead)) != entered
            match rng.choices(["advance", "exchange", "take", "strike"], [5, 5, 5, 1]):
                case ["advance"]:
                    agenda.advance(moved)
                    plain = moved + passed + plain[ahead[-1] + 1 :]
                case ["exchange"]:
                    agenda.exchange(job, other)
                    plain = [one._replace(job={job: other, other: job}.get(one.job, one.job)) for one in plain]
                case ["take"]:
                    assert agenda.take(job) == plain.pop(own[0])
                case ["strike"]:
                    agenda.strike(job)
                    plain = [action for action in plain if action.job != job]
            assert list(agenda) == plain and agenda == Agenda(plain)
