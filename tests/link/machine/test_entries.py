"""An entry gives back what was put in, and no field disturbs another."""

from hypothesis import given, strategies as st

from link.machine import entries

ages, states = (
    st.integers(0, 15),
    st.integers(0, 2**20 - 1).map(lambda n: n * entries.ENTRIES_PER_STATE),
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


@given(states, states, st.booleans(), st.booleans(), st.booleans())
def test_an_index_keeps_its_state_and_inputs(state, other, observed, passed, later):
    index = entries.with_crc_result(entries.index_of(state, observed, passed), later)
    assert (entries.state_at(index), entries.observes_ack(index), entries.crc_passes(index)) == (
        state,
        observed,
        later,
    )
    assert entries.with_state(index, other) == entries.index_of(other, observed, later)
