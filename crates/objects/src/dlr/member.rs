//! Get_Member on the list of participants.
//!
//! Label: our own coding. The service is defined in IEC 61158-6-2, which was not at hand. The
//! requests are those of device manuals; no source gave the replies.
//!
//! | Member in the path | Request | Reply |
//! |---|---|---|
//! | n, from 1 | Nothing | That entry |
//! | 0x8000 + n | USINT 1, UINT count | UINT count, then so many entries from n on: as many as were asked for, exist and fit |

use super::write_node;
use iec61158_cip::Status;
use iec61158_cip::value::exactly;
use iec61158_core::Writer;
use iec61158_dlr::wire::Participant;

const EXTENDED: u32 = 0x8000;
const SEQUENTIAL_MEMBERS: u8 = 1;
const ENTRY_LEN: usize = 10;

pub(super) fn get(
    list: &[Participant],
    member: u32,
    data: &[u8],
    out: &mut Writer<'_>,
) -> Result<(), Status> {
    let rest = list.get((member & !EXTENDED).wrapping_sub(1) as usize..);
    let rest = rest.filter(|rest| !rest.is_empty()).ok_or(Status::INVALID_MEMBER)?;
    let mut count = 1;
    if member & EXTENDED == 0 {
        exactly::<0>(data)?;
    } else {
        let [protocol, low, high] = exactly(data)?;
        Status::INVALID_PARAMETER.unless(protocol == SEQUENTIAL_MEMBERS)?;
        // With no room for any, one is written all the same, and so the client gets a status.
        let room = (out.room().saturating_sub(2) / ENTRY_LEN).max(1);
        count = usize::from(u16::from_le_bytes([low, high])).min(rest.len()).min(room);
        out.u16_le(count as u16);
    }
    rest.iter().take(count).for_each(|&node| _ = write_node(out, Some(node)));
    Ok(())
}
