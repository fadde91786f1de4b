//! The Message Router object, which lists the classes that a device has.

use crate::{AttributeId, Class, ClassId, InstanceId, Object, Objects, Status};
use heapless::Vec;
use iec61158_core::Writer;

const OWN_CLASSES: [ClassId; 4] =
    [ClassId::IDENTITY, ClassId::MESSAGE_ROUTER, ClassId::ASSEMBLY, ClassId::CONNECTION_MANAGER];

pub(crate) struct Directory {
    /// `None` if the caller has more classes than are listed.
    classes: Option<Vec<ClassId, 60>>,
    connections: u16,
    active_connections: u16,
}

impl Directory {
    pub(crate) fn new(
        objects: &mut dyn Objects,
        connections: u16,
        active_connections: u16,
    ) -> Self {
        let mut classes = Vec::new();
        let complete =
            (0..objects.count()).all(|index| match objects.nth(index).map(|it| it.class().id) {
                Some(class) if !OWN_CLASSES.contains(&class) && !classes.contains(&class) => {
                    classes.push(class).is_ok()
                }
                _ => true,
            });
        Self { classes: complete.then_some(classes), connections, active_connections }
    }
}

impl Object for Directory {
    fn class(&self) -> Class {
        Class::new(ClassId::MESSAGE_ROUTER).with_attributes(3)
    }

    fn get(
        &self,
        _: InstanceId,
        attribute: AttributeId,
        out: &mut Writer<'_>,
    ) -> Result<(), Status> {
        match attribute.0 {
            1 => {
                let classes = self.classes.as_ref().ok_or(Status::REPLY_TOO_LARGE)?;
                out.u16_le((OWN_CLASSES.len() as u16).wrapping_add(classes.len() as u16));
                OWN_CLASSES.iter().chain(classes).for_each(|class| _ = out.u16_le(class.0));
            }
            2 => _ = out.u16_le(self.connections),
            3 => _ = out.u16_le(self.active_connections),
            _ => return Err(Status::ATTRIBUTE_NOT_SUPPORTED),
        }
        Ok(())
    }
}
