"""Names that a release exported keep working."""

from agent.toys import Counter, agent
from neat_rl_agent.rollout.workers import Team
from workers.inline import InlineLink, linked_by


def test_the_parts_of_a_search_keep_their_first_names():
    search = agent(Counter())._search
    assert (search.commons, search.scout, search.school) == (search.shared, search.linear_cma, search.learner)
    assert all(
        getattr(search, name) in search.parts for name in ("paper", "evolution", "refinement", "shrinking")
    )
    assert (search.budget, search.change) == (search.scheduler, search.detector)
    assert search.race is search.shared.champion.race


def test_a_team_gives_a_player_for_the_environment_that_it_was_set():
    model, workers = agent(Counter(5)), Team(1, None, None, 10)
    workers.set_env(Counter, model.get_env())
    with linked_by(InlineLink):
        collector = workers.player(model.policy.interface, 3)
        collector.start(model._search.ask())
        assert collector.advance(10)[0].episode.steps == 3
        collector.close()
        workers.close()
