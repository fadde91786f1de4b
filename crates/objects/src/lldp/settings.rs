//! The LLDP Management object's non-volatile attributes: 1 to 3.
//!
//! Label: our own coding. The body of record 0x0109, version 1, is empty while the firmware's
//! defaults apply, and otherwise:
//!
//! | Octets | Field, low octet first |
//! |---|---|
//! | 1 | Global Enable, 0 or 1 |
//! | 1 | Port Tx Enable, with bit 0 for the first of four ports; the other bits are 0 |
//! | 2 | msgTxInterval |
//! | 1 | msgTxHold |

use crate::persistent::Stored;
use iec61158_cip::value::read_bool;
use iec61158_core::record::Format;
use iec61158_core::{DecodeError, Reader, Writer};
use iec61158_hal::Port;
use iec61158_hal::store::RecordKey;
use iec61158_lldp::{MAX_PORTS, Settings};

/// A bit for each port of which `holds` is true.
pub(super) fn port_bits(holds: impl Fn(Port) -> bool) -> u8 {
    (0..MAX_PORTS as u8).fold(0, |bits, index| bits | u8::from(holds(Port::new(index))) << index)
}

/// `settings` with sending on for just the ports that have a bit.
pub(super) fn with_port_bits(settings: Settings, bits: u8) -> Settings {
    (0..MAX_PORTS as u8)
        .fold(settings, |all, index| all.with_transmit(Port::new(index), bits >> index & 1 != 0))
}

impl Stored for Option<Settings> {
    const FORMAT: Format = Format { key: RecordKey(0x0109), version: 1 };

    fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
        if input.is_empty() {
            return Ok(None);
        }
        let settings = with_port_bits(Settings::new().with_enabled(read_bool(input)?), input.u8()?);
        let (interval, hold) = (input.u16_le()?, input.u8()?);
        let settings = settings.with_interval_seconds(interval);
        settings.check().map_err(|_| DecodeError::invalid("msgTxInterval", interval))?;
        let settings = settings.with_hold(hold);
        settings.check().map_err(|_| DecodeError::invalid("msgTxHold", hold))?;
        Ok(Some(settings))
    }

    fn write(&self, out: &mut Writer<'_>) {
        if let Some(settings) = self {
            out.u8(settings.enabled().into()).u8(port_bits(|port| settings.transmit(port)));
            out.u16_le(settings.interval_seconds()).u8(settings.hold());
        }
    }
}
