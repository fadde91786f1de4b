//! The moderator Lpacket (6.4). From the standard.

use crate::LinkParameters;
use iec61158_core::{DecodeError, Reader, Writer};

/// What the moderator sends in each guardband.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Moderator {
    /// The parameters that the link runs on.
    pub parameters: LinkParameters,
    /// The node that had the first unscheduled slot of the NUT that is ending.
    pub usr: u8,
    /// The number of the NUT that is ending.
    pub interval_count: u8,
    /// NUTs until the pending parameters take effect, or 0.
    pub t_minus: u8,
}

impl Moderator {
    pub(super) fn parse(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let nut_length = input.u16_le()?;
        let [smax, umax, slot_time, blanking, gb_start, gb_center] = input.array()?;
        let [usr, interval_count, modulus, t_minus, gb_prestart, _] = input.array()?;
        let parameters = LinkParameters {
            nut_length,
            smax,
            umax,
            slot_time,
            blanking,
            gb_start,
            gb_center,
            modulus,
            gb_prestart,
        };
        Ok(Self { parameters, usr, interval_count, t_minus })
    }

    pub(super) fn write(&self, out: &mut Writer<'_>) {
        let link = &self.parameters;
        out.u16_le(link.nut_length)
            .bytes(&[link.smax, link.umax, link.slot_time, link.blanking])
            .bytes(&[link.gb_start, link.gb_center, self.usr, self.interval_count])
            .bytes(&[link.modulus, self.t_minus, link.gb_prestart, 0]);
    }
}
