//! Set_Attribute_List. Our reading: its reply has the form of Get_Attribute_List's.

use iec61158_cip::{AttributeId, Service, Status};
use iec61158_core::{Reader, Writer};

pub(super) const SET_ATTRIBUTE_LIST: Service = Service(0x04);

/// Sets each attribute of a list. `len` gives the length of the value that some octets start
/// with. The list ends at an attribute for which it has none, as the next cannot be found.
pub(super) fn set(
    data: &[u8],
    out: &mut Writer<'_>,
    len: fn(u16, &[u8]) -> Option<usize>,
    mut set: impl FnMut(AttributeId, &[u8]) -> Result<(), Status>,
) -> Result<(), Status> {
    // Nothing is set unless the list is whole, and each of its entries can get a status.
    let count = walk(data, len, &mut |_, _| {})?;
    Status::REPLY_TOO_LARGE.unless(out.room() >= 2 + 4 * usize::from(count))?;
    let mut outcome = Ok(());
    out.u16_le(count);
    walk(data, len, &mut |attribute, value| {
        let result = value.ok_or(Status::ATTRIBUTE_NOT_SETTABLE);
        let result = result.and_then(|value| set(AttributeId(attribute), value));
        out.u16_le(attribute).u16_le(result.err().map_or(0, Status::general).into());
        if result.is_err() {
            outcome = Err(Status::ATTRIBUTE_LIST_ERROR);
        }
    })?;
    outcome
}

fn walk(
    data: &[u8],
    len: fn(u16, &[u8]) -> Option<usize>,
    visit: &mut dyn FnMut(u16, Option<&[u8]>),
) -> Result<u16, Status> {
    let mut input = Reader::new(data);
    let count = input.u16_le()?;
    for index in 0..count {
        let attribute = input.u16_le()?;
        let Some(len) = len(attribute, input.rest()) else {
            visit(attribute, None);
            return Ok(index.wrapping_add(1));
        };
        visit(attribute, Some(input.bytes(len)?));
    }
    input.finish()?;
    Ok(count)
}
