"""The tables that the chain makes of the stage's outcome."""

from orpipe.model.schedules import placement_row
from orpipe.model.settings import Settings
from orpipe.planning.chain import teams
from orpipe.planning.chain.frames import period_frames
from orpipe.planning.chain.runner import Runner
from orpipe.planning.chain.stages import solve
from orpipe.planning.chain.weekly import WeeklyChain
from tests import builders as b
from tests.teams.sites import booked, nurse, problem, scores


def test_a_choice_keeps_the_rest_of_the_crew_and_restates_the_figures():
    staff = [nurse("N1", hours=("09:00", "16:00")), nurse("N2"), nurse("X", "surgeon")]
    asked = problem([booked("A", "09:00", assistants=1)], staff, affinities=scores(N2={"A": 9}))
    crew = [
        {"case_id": "A", "staff_id": "X", "duty": "assistant"},
        {"case_id": "A", "staff_id": "N1", "duty": "circulator"},
    ]
    plan = period_frames(
        "week", b.MONDAY, "plan", {"weekly_plan": map(placement_row, asked.placements), "weekly_staff": crew}
    )
    chain = WeeklyChain(asked.week, Runner(Settings()))
    front = solve("teams", chain, plan)
    for point, name, waiting, affinity in ((2, "N2", 60, 9), (1, "N1", 0, 5)):
        front = teams.with_point(front, point)
        assert front["weekly_staff"].select("duty", "staff_id").rows() == [
            ("assistant", "X"),
            ("circulator", name),
        ]
        published = dict(front["kpis"].select("name", "value").iter_rows())
        assert (published["waiting_minutes"], published["affinity"]) == (waiting, affinity)
        assert teams.figures(chain, {**plan, **front}).items() <= published.items()
