//! The Assembly object: the blocks of data that a device offers and accepts.

use crate::{AttributeId, Class, ClassId, InstanceId, Object, Status};
use iec61158_core::{ConfigError, Reader, Writer};

/// One block of data, of a fixed size.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Assembly<'a> {
    instance: InstanceId,
    data: &'a mut [u8],
    role: Role,
    written: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum Role {
    Input,
    Output,
    Configuration,
}

impl<'a> Assembly<'a> {
    /// Data that the device produces, and that clients only read.
    pub const fn input(instance: InstanceId, data: &'a mut [u8]) -> Self {
        Self { instance, data, role: Role::Input, written: false }
    }

    /// Data that clients write. With no octets it is a heartbeat.
    pub const fn output(instance: InstanceId, data: &'a mut [u8]) -> Self {
        Self { instance, data, role: Role::Output, written: false }
    }

    /// Parameters that clients write.
    pub const fn configuration(instance: InstanceId, data: &'a mut [u8]) -> Self {
        Self { instance, data, role: Role::Configuration, written: false }
    }
}

/// All of a device's assemblies. The network touches them only inside a call on the stack, so
/// the application never sees one half written.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Assemblies<'a>(&'a mut [Assembly<'a>]);

impl<'a> Assemblies<'a> {
    pub(crate) fn new(assemblies: &'a mut [Assembly<'a>]) -> Result<Self, ConfigError> {
        let mut unchecked = &*assemblies;
        while let [assembly, later @ ..] = unchecked {
            unchecked = later;
            let unique = later.iter().all(|other| other.instance != assembly.instance);
            let valid = unique && matches!(assembly.instance.0, 1..=0xFFFF);
            ConfigError::unless(valid, "assembly instances", "must differ and be from 1 to 65535")?;
            ConfigError::unless(
                assembly.data.len() <= 0xFFFF,
                "an assembly",
                "must have at most 65535 octets",
            )?;
        }
        Ok(Self(assemblies))
    }

    /// The data of an assembly.
    pub fn data(&self, instance: InstanceId) -> Option<&[u8]> {
        self.0.iter().find(|assembly| assembly.instance == instance).map(|assembly| &*assembly.data)
    }

    /// The data of an assembly, to change.
    pub fn data_mut(&mut self, instance: InstanceId) -> Option<&mut [u8]> {
        self.find(instance).map(|assembly| &mut *assembly.data)
    }

    /// An assembly that a client has written since it was last given here.
    pub(crate) fn take_written(&mut self) -> Option<InstanceId> {
        self.0.iter_mut().find_map(|assembly| {
            core::mem::take(&mut assembly.written).then_some(assembly.instance)
        })
    }

    fn find(&mut self, instance: InstanceId) -> Option<&mut Assembly<'a>> {
        self.0.iter_mut().find(|assembly| assembly.instance == instance)
    }
}

impl Object for Assemblies<'_> {
    fn class(&self) -> Class {
        Class::new(ClassId::ASSEMBLY)
            .with_revision(2)
            .with_instances(self.0.len() as u16)
            .with_attributes(4)
    }

    fn get(
        &self,
        instance: InstanceId,
        attribute: AttributeId,
        out: &mut Writer<'_>,
    ) -> Result<(), Status> {
        let data = self.data(instance).ok_or(Status::PATH_DESTINATION_UNKNOWN)?;
        match attribute.0 {
            3 => out.bytes(data),
            4 => out.u16_le(data.len() as u16),
            _ => return Err(Status::ATTRIBUTE_NOT_SUPPORTED),
        };
        Ok(())
    }

    fn set(
        &mut self,
        instance: InstanceId,
        attribute: AttributeId,
        value: &[u8],
    ) -> Result<(), Status> {
        let assembly = self.find(instance).ok_or(Status::PATH_DESTINATION_UNKNOWN)?;
        Status::ATTRIBUTE_NOT_SETTABLE.unless(attribute.0 == 3 && assembly.role != Role::Input)?;
        let mut input = Reader::new(value);
        let data = input.bytes(assembly.data.len())?;
        input.finish()?;
        Writer::new(assembly.data).bytes(data);
        assembly.written = true;
        Ok(())
    }

    fn get_all(&self, _: InstanceId, _: &mut Writer<'_>) -> Result<(), Status> {
        Err(Status::SERVICE_NOT_SUPPORTED)
    }

    fn next_instance(&self, after: InstanceId) -> Option<InstanceId> {
        self.0.iter().map(|assembly| assembly.instance).filter(|&instance| instance > after).min()
    }
}
