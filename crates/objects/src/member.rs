//! Get_Member on a table.
//!
//! Label: our own coding. The service is defined in IEC 61158-6-2, which was not at hand. The
//! requests are those of device manuals; no source gave the replies.
//!
//! | Member in the path | Request | Reply |
//! |---|---|---|
//! | n, from 1 | Nothing | That entry |
//! | 0x8000 + n | USINT 1, UINT count | UINT count, then so many entries from n on: as many as were asked for, exist and fit |

use iec61158_cip::value::exactly;
use iec61158_cip::{Request, Status};
use iec61158_core::Writer;

pub(crate) fn get<T>(
    table: impl Iterator<Item = T>,
    request: &Request<'_>,
    out: &mut Writer<'_>,
    write: impl Fn(T, &mut Writer<'_>),
) -> Result<(), Status> {
    let member = request.path.member.ok_or(Status::PATH_SEGMENT_ERROR)?;
    let index = (member & !0x8000).checked_sub(1).ok_or(Status::INVALID_MEMBER)?;
    let mut entries = table.skip(index as usize);
    let first = entries.next().ok_or(Status::INVALID_MEMBER)?;
    if member & 0x8000 == 0 {
        return exactly::<0>(request.data).map(|[]| write(first, out));
    }
    let [1, low, high] = exactly(request.data)? else { return Err(Status::INVALID_PARAMETER) };
    let (start, mut count) = (out.position(), 0_u16);
    out.u16_le(0);
    for entry in [first].into_iter().chain(entries).take(u16::from_le_bytes([low, high]).into()) {
        let before = out.position();
        write(entry, out);
        // If not even one fits, the client gets a status.
        if out.finish().is_err() && count > 0 {
            out.rewind(before);
            break;
        }
        count = count.saturating_add(1);
    }
    out.patch(start, &count.to_le_bytes());
    Ok(())
}
