//! Finishing the checksum that Linux leaves to a network card, where a veth has none.

/// Completes the TCP or UDP checksum of an untagged IPv4 frame, whose checksum field holds the
/// sum of the pseudo-header.
pub(crate) fn finish(frame: &mut [u8]) -> Option<()> {
    let [0x08, 0x00, packet @ ..] = frame.get_mut(12..)? else { return None };
    let &[first, _, high, low, _, _, _, _, _, protocol] = packet.first_chunk()?;
    let segment =
        packet.get_mut(usize::from(first % 16 * 4)..u16::from_be_bytes([high, low]).into())?;
    let field = match protocol {
        6 => 16..18,
        17 => 6..8,
        _ => return None,
    };
    let word = |pair: &[u8]| u32::from(u16::from_be_bytes([pair[0], *pair.get(1).unwrap_or(&0)]));
    let sum = segment.chunks(2).map(word).sum::<u32>() % 0xFFFF;
    segment.get_mut(field)?.copy_from_slice(&(!(sum as u16)).to_be_bytes());
    Some(())
}
