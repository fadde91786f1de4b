//! The PRP/HSR Protocol object (7.12) and the PRP/HSR Nodes Table object (7.13), at revision 3.
//!
//! Both ask a live `Lre`. They reach it through a `RefCell`, because the same LRE carries the
//! requests that they answer.
//!
//! Label: from the standard.

mod nodes;
mod protocol;
mod settings;

pub use nodes::NodesTable;
pub use protocol::Protocol;
pub use settings::Settings;

use core::cell::{RefCell, RefMut};
use iec61158_cip::{ClassId, Status};
use iec61158_prp::Lre;

/// The class of the PRP/HSR Protocol object.
pub const PROTOCOL: ClassId = ClassId(0x56);
/// The class of the PRP/HSR Nodes Table object.
pub const NODES_TABLE: ClassId = ClassId(0x57);

fn borrow<'s, 'r, 'a>(
    lre: &'s RefCell<&'r mut Lre<'a>>,
) -> Result<RefMut<'s, &'r mut Lre<'a>>, Status> {
    lre.try_borrow_mut().map_err(|_| Status::RESOURCE_UNAVAILABLE)
}
