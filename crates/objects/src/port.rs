//! The Port object (7.11), for a device with one port that routes nothing.
//!
//! Instance attribute 9 is absent, as it must be without a chassis. Only a ControlNet port has 8.

use iec61158_cip::value::{read_short_string, write_short_string};
use iec61158_cip::{AttributeId, Class, ClassId, InstanceId, Object, Status, path};
use iec61158_core::{Reader, Text, Writer};

/// The port type of any port without routing.
const NO_ROUTING: u16 = 0;
/// Number 1 is kept for a backplane.
pub(crate) const NUMBER: u8 = 2;
pub(crate) const CONTROLNET: ClassId = ClassId(0xF0);

pub(crate) struct PortObject<'a> {
    pub(crate) name: &'a str,
    pub(crate) type_name: &'a str,
    pub(crate) link_class: ClassId,
    pub(crate) description: &'a mut Text<64>,
    /// The classes that serve this port, each with its number of instances.
    pub(crate) associated: &'a [(ClassId, u16)],
}

impl Object for PortObject<'_> {
    fn class(&self) -> Class {
        Class::new(ClassId::PORT).with_revision(2).with_attributes(11).with_class_attributes(9)
    }

    fn get(
        &self,
        _: InstanceId,
        attribute: AttributeId,
        out: &mut Writer<'_>,
    ) -> Result<(), Status> {
        match attribute.0 {
            1 => _ = out.u16_le(NO_ROUTING),
            2 => _ = out.u16_le(NUMBER.into()),
            3 => path::write_counted(out, self.link_class, InstanceId(1)),
            4 => write_short_string(out, self.name.as_bytes()),
            5 => write_short_string(out, self.type_name.as_bytes()),
            6 => write_short_string(out, self.description.as_bytes()),
            // A port segment whose link address is empty, as it is without routing.
            7 => _ = out.bytes(&[0x10 | NUMBER, 0]),
            8 if self.link_class == CONTROLNET => _ = out.u16_le(1).u16_le(99),
            10 => _ = out.u32_le(0),
            11 => {
                let (start, mut count) = (out.position(), 0_u8);
                out.u8(0);
                for &(class, instances) in self.associated {
                    for instance in (1..=instances.into()).map(InstanceId) {
                        path::write(out.u8(path::words(class, instance)), class, instance);
                        count = count.wrapping_add(1);
                    }
                }
                out.patch(start, &[count]);
            }
            _ => return Err(Status::ATTRIBUTE_NOT_SUPPORTED),
        }
        Ok(())
    }

    fn set(&mut self, _: InstanceId, attribute: AttributeId, value: &[u8]) -> Result<(), Status> {
        Status::ATTRIBUTE_NOT_SETTABLE.unless(attribute.0 == 6)?;
        let mut input = Reader::new(value);
        let characters = read_short_string(&mut input)?;
        input.finish()?;
        *self.description = Text::new(characters)?;
        Ok(())
    }

    fn get_all(&self, instance: InstanceId, out: &mut Writer<'_>) -> Result<(), Status> {
        [1, 2, 3, 4, 7]
            .into_iter()
            .try_for_each(|attribute| self.get(instance, AttributeId(attribute), out))
    }

    fn get_class(&self, attribute: AttributeId, out: &mut Writer<'_>) -> Result<(), Status> {
        match attribute.0 {
            8 => out.u16_le(1),
            9 => out.zeros(4).u16_le(NO_ROUTING).u16_le(NUMBER.into()),
            _ => return Err(Status::ATTRIBUTE_NOT_SUPPORTED),
        };
        Ok(())
    }
}
