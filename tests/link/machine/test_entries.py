"""An entry gives back what was put in, and no field disturbs another."""

from hypothesis import given, strategies as st

from link.machine import entries

ages, states = (
    st.integers(0, 15),
    st.integers(0, 2**20 - 1).map(lambda n: n * entries.entries_per_state()),
)


@given(
    ages,
    ages,
    st.integers(0, 16),
    st.booleans(),
    st.booleans(),
    st.sampled_from([None, False, True]),
    states,
)
def test_the_two_ends_parts_are_independent(age, buffer_age, opened, new, clears, ack, state):
    sent = entries.transmitter_part(age=age, new=new)
    taken = entries.receiver_part(
        opened=opened, buffer_age=buffer_age, decodes=True, clears=clears, passed=False
    )
    entry = entries.leading_to(sent | taken | entries.feedback_part(ack), state)
    assert (entries.age(entry), bool(entry & entries.NEW)) == (age, new)
    assert (entries.buffer_age(entry), entries.buffers_opened(entry)) == (buffer_age, opened)
    assert (bool(entry & entries.CLEARS), entries.next_state(entry)) == (clears, state)
    assert (bool(entry & entries.FEEDBACK), bool(entry & entries.ACK)) == (
        ack is not None,
        bool(ack),
    )
    assert not entry & entries.QUERY


@given(st.integers(0, 2**15), st.integers(1, 7), st.data(), st.booleans(), st.booleans())
def test_an_index_keeps_its_state_and_inputs(number, most_observed, data, passed, later):
    room = entries.entries_per_state(most_observed)
    state, observed = number * room, data.draw(st.integers(0, most_observed))
    index = entries.with_observed(entries.index_of(state, 0, passed), observed)
    index = entries.with_grant_missed(entries.with_crc_result(index, later))
    assert index - index % room == state
    assert entries.observed_in(index - state) == observed
    assert (entries.crc_passes(index), entries.misses_grant(index)) == (later, True)
