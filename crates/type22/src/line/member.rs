//! What a root device knows of each ordinary device (7.1.7.2).

use crate::DeviceAddress;
use crate::wire::{Identification, IpSettings};
use core::fmt;
use iec61158_hal::MacAddress;

/// Why a device could not be brought into the line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum DeviceFault {
    /// It did not answer verification.
    Silent,
    /// It is not the expected product, or reports another address or predecessor.
    Mismatch,
    /// It did not acknowledge its configuration, which is how a device refuses one.
    NotConfigured,
}

impl fmt::Display for DeviceFault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Silent => "the device does not answer",
            Self::Mismatch => "the device is not the expected one",
            Self::NotConfigured => "the device did not accept its configuration",
        })
    }
}

impl core::error::Error for DeviceFault {}

/// What came of the root device's last attempt to reach a device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Presence {
    /// No attempt has ended.
    Unknown,
    /// It answered.
    Present,
    /// It is not in the line.
    Faulty(DeviceFault),
}

/// An ordinary device that the root device expects.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Member<'a> {
    mac: MacAddress,
    address: DeviceAddress,
    product: Option<(u32, u32)>,
    serial_number: Option<u32>,
    pub(super) optional: bool,
    pub(super) packets: &'a [u8],
    pub(super) ip: Option<&'a IpSettings>,
    pub(super) presence: Presence,
    /// The fault that the application was last told of.
    pub(super) reported: Option<DeviceFault>,
    /// The current phase of start-up waits for its answer.
    pub(super) pending: bool,
    /// The sequence number of information that is to be acknowledged.
    pub(super) ack_due: Option<u16>,
    /// Its measured delay in nanoseconds.
    pub(super) delay: u32,
}

impl<'a> Member<'a> {
    /// The device at `mac`, which is to be given `address`.
    pub const fn new(mac: MacAddress, address: DeviceAddress) -> Self {
        Self {
            mac,
            address,
            product: None,
            serial_number: None,
            optional: false,
            packets: &[],
            ip: None,
            presence: Presence::Unknown,
            reported: None,
            pending: false,
            ack_due: None,
            delay: 0,
        }
    }

    /// Keeps the line from starting unless the device is this product.
    pub const fn with_product(mut self, vendor_id: u32, product_number: u32) -> Self {
        self.product = Some((vendor_id, product_number));
        self
    }

    /// Keeps the line from starting unless the device has this serial number.
    pub const fn with_serial_number(mut self, serial_number: u32) -> Self {
        self.serial_number = Some(serial_number);
        self
    }

    /// Lets the line run without the device. The root device keeps calling it, and sets the line up
    /// again when it answers.
    pub const fn optional(mut self) -> Self {
        self.optional = true;
        self
    }

    /// Gives the data length of each packet that the device produces, in order of identifier, so
    /// that a layout too small for the line is refused at once.
    pub const fn with_packets(mut self, lengths: &'a [u8]) -> Self {
        self.packets = lengths;
        self
    }

    /// Gives the IP settings that a version 1 configuration carries.
    pub const fn with_ip(mut self, ip: &'a IpSettings) -> Self {
        self.ip = Some(ip);
        self
    }

    /// Its Ethernet address.
    pub const fn mac(&self) -> MacAddress {
        self.mac
    }

    /// Its device address.
    pub const fn address(&self) -> DeviceAddress {
        self.address
    }

    /// Whether it answered.
    pub const fn presence(&self) -> Presence {
        self.presence
    }

    pub(super) fn is_present(&self) -> bool {
        self.presence == Presence::Present
    }

    pub(super) fn matches(&self, found: &Identification, previous: MacAddress) -> bool {
        let product = &found.product;
        (found.mac, found.previous) == (self.mac, previous)
            && self
                .product
                .is_none_or(|expected| expected == (product.vendor_id, product.product_number))
            && self.serial_number.is_none_or(|expected| expected == product.serial_number)
    }
}

/// The first member from index `start` on that is `wanted`, with its index.
pub(super) fn first_from<'m, 'a>(
    members: &'m [Member<'a>],
    start: usize,
    wanted: impl Fn(&Member<'a>) -> bool,
) -> Option<(usize, &'m Member<'a>)> {
    (start..members.len())
        .find_map(|index| Some((index, members.get(index).filter(|it| wanted(it))?)))
}
