import heapq

from hypothesis import given, settings
from hypothesis import strategies as st

from neat_rl_agent.rollout.workers.dispatcher import Ticket
from neat_rl_agent.rollout.workers.order import Order


def ideal_order(lengths, n_workers):
    free, ends = [0] * n_workers, []
    for index, length in enumerate(lengths):
        end = heapq.heappop(free) + length
        heapq.heappush(free, end)
        ends.append((end, index))
    return [index for _, index in sorted(ends)]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.lists(st.integers(1, 12), min_size=1, max_size=25), st.integers(1, 4), st.randoms(use_true_random=True)
)
def test_the_order_is_that_of_ideal_workers_whatever_the_timing(lengths, n_workers, random):
    order, tickets, told = Order(n_workers), [], []
    while len(told) < len(lengths):
        while len(tickets) < min(len(lengths), len(told) + 2 * n_workers):
            tickets.append(Ticket(len(tickets)))
            order.add(tickets[-1])
        while (result := order.pop()) is None:
            ticket = random.choice([each for each in tickets if each.result is None])
            ticket.least_steps = random.randint(ticket.least_steps, lengths[ticket.request])
            if ticket.least_steps == lengths[ticket.request] and random.random() < 0.5:
                ticket.result = ticket.request
        told.append(result)
    assert told == ideal_order(lengths, n_workers)


def test_a_long_episode_does_not_hold_back_a_short_one():
    order, long, short = Order(2), Ticket("long"), Ticket("short", least_steps=10, result="short")
    order.add(long)
    order.add(short)
    assert order.pop() is None
    long.least_steps = 11
    assert order.pop() == "short"
