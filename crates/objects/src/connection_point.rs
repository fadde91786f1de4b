//! Diagnostic connection points, which gather attributes into one structure.
//!
//! The layout of the member list is our reading, since it is defined in IEC 61158-6-2: a count, and
//! for each member its size in bits, the size of its path in octets, and the path. A pad has no path.

use iec61158_cip::{AttributeId, InstanceId, Object, Request, Service, Status, path};
use iec61158_core::Writer;

/// An attribute, or 0 for a pad, and the bits that it takes. Parts of an attribute are followed
/// by a pad that fills the attribute's size.
pub(crate) type Member = (u8, u16);

/// Serves a request for an object whose connection point 1 has `members`.
pub(crate) fn serve(
    object: &dyn Object,
    members: &[Member],
    request: &Request<'_>,
    out: &mut Writer<'_>,
) -> Result<(), Status> {
    let (class, instance) = (request.path.class, request.path.instance);
    let listing = request.service == Service::GET_CONNECTION_POINT_MEMBER_LIST;
    let reading = request.service == Service::GET_ATTRIBUTE_SINGLE && request.path.member.is_none();
    Status::SERVICE_NOT_SUPPORTED.unless((listing || reading) && instance != InstanceId::CLASS)?;
    Status::PATH_DESTINATION_UNKNOWN
        .unless(request.path.connection_point.ok_or(Status::PATH_SEGMENT_ERROR)? == 1)?;
    if listing {
        out.u16_le(members.len() as u16);
    }
    for &(attribute, bits) in members {
        match (listing, attribute) {
            (true, 0) => _ = out.u16_le(bits).u16_le(0),
            (true, _) => {
                out.u16_le(bits).u16_le(u16::from(path::words(class, instance)) * 2 + 2);
                path::write(out, class, instance);
                out.bytes(&[0x30, attribute]);
            }
            (false, 0) if bits % 8 == 0 => _ = out.zeros(usize::from(bits / 8)),
            (false, 0) => {}
            (false, _) => object.get(instance, AttributeId(attribute.into()), out)?,
        }
    }
    Ok(())
}
