//! The LLDP Data Table object (7.15), with an instance for each neighbour.

use super::{DATA_TABLE, up_time};
use iec61158_cip::value::write_short_string;
use iec61158_cip::{AttributeId, Class, InstanceId, Object, Status};
use iec61158_core::Writer;
use iec61158_hal::Instant;
use iec61158_lldp::{Agent, KeyForm, NeighborId};

pub(super) struct DataTableObject<'a, 'agent> {
    pub(super) agent: &'a Agent<'agent>,
    pub(super) start: Instant,
}

impl Object for DataTableObject<'_, '_> {
    fn class(&self) -> Class {
        Class::new(DATA_TABLE).with_instances(self.agent.status().neighbors).with_attributes(9)
    }

    fn next_instance(&self, after: InstanceId) -> Option<InstanceId> {
        self.agent.neighbors().map(|(id, _)| InstanceId(id.0.into())).find(|&id| id > after)
    }

    fn get(
        &self,
        instance: InstanceId,
        attribute: AttributeId,
        out: &mut Writer<'_>,
    ) -> Result<(), Status> {
        let id = u16::try_from(instance.0).ok().map(NeighborId);
        let neighbor =
            id.and_then(|id| self.agent.neighbor(id)).ok_or(Status::PATH_DESTINATION_UNKNOWN)?;
        match attribute.0 {
            1 => _ = out.u16_le(u16::from(neighbor.port.index()) + 1),
            2 => _ = out.bytes(&neighbor.mac.octets()),
            3 => write_short_string(out, neighbor.label.as_bytes()),
            4 => _ = out.u16_le(neighbor.time_to_live),
            5 => _ = out.u16_le(neighbor.supported.bits()).u16_le(neighbor.enabled.bits()),
            6 => {
                out.u8(neighbor.addresses().len() as u8);
                neighbor.addresses().iter().for_each(|address| _ = out.u32_le(address.to_bits()));
            }
            7 => neighbor.identification.unwrap_or_default().write(out, KeyForm::LittleEndian),
            8 => {
                let word = neighbor.preemption;
                out.bytes(&[word.supported(), word.enabled(), word.active()].map(u8::from));
                out.u8(word.fragment_size());
            }
            9 => _ = out.u32_le(up_time(self.start, neighbor.changed_at)),
            _ => return Err(Status::ATTRIBUTE_NOT_SUPPORTED),
        }
        Ok(())
    }
}
