//! Streaming the packets out of a pcap or pcapng file.

use pcap_file::pcap::{PcapReader, PcapTsResolution};
use pcap_file::pcapng::{Block, PcapNgReader};
use std::io::{self, Read};
use std::time::Duration;

/// The longest record or block. The reader's buffer has this size and never grows.
const MAX_RECORD: usize = 4 << 20;
/// The most interfaces in a pcapng section, and so the most that are remembered.
const MAX_INTERFACES: usize = 4096;
/// The most octets that a section's descriptions of interfaces may take together.
const MAX_DESCRIPTIONS: usize = 1 << 20;

#[derive(Debug)]
pub(super) struct Packet<'a> {
    pub(super) link_type: u32,
    /// Since 1970. A simple pcapng packet has none.
    pub(super) time: Option<Duration>,
    /// The length on the wire, which is more than `octets` if the frame was snapped.
    pub(super) len: usize,
    pub(super) octets: &'a [u8],
}

#[derive(Debug)]
pub(super) enum Error {
    Input(String),
    Output(io::Error),
}

type Sink<'a> = &'a mut dyn FnMut(Packet<'_>) -> io::Result<()>;

/// Hands each packet of `input` to `sink`.
pub(super) fn read(mut input: impl Read, sink: Sink<'_>) -> Result<(), Error> {
    let mut magic = Vec::new();
    input
        .by_ref()
        .take(4)
        .read_to_end(&mut magic)
        .map_err(|error| Error::Input(error.to_string()))?;
    let refuse = |why: &str| Err(Error::Input(why.into()));
    match magic[..] {
        [0xA1, 0xB2, 0xC3, 0xD4]
        | [0xA1, 0xB2, 0x3C, 0x4D]
        | [0xD4, 0xC3, 0xB2, 0xA1]
        | [0x4D, 0x3C, 0xB2, 0xA1] => read_pcap(magic.chain(input), sink),
        [0x0A, 0x0D, 0x0D, 0x0A] => read_pcapng(magic.chain(input), sink),
        [] => refuse("it is empty, not a pcap or pcapng file"),
        [0x1F, 0x8B, ..] => {
            refuse("it is compressed, not a pcap or pcapng file; try zcat FILE | iec61158 decode -")
        }
        _ => refuse("it is not a pcap or pcapng file"),
    }
}

fn read_pcap(input: impl Read, sink: Sink<'_>) -> Result<(), Error> {
    let mut reader = PcapReader::with_capacity(input, MAX_RECORD).map_err(damaged)?;
    let header = reader.header();
    // The upper bits tell of a check sequence at the end of each frame.
    let link_type = u32::from(header.datalink) & 0xFFFF;
    while let Some(packet) = reader.next_raw_packet() {
        let packet = packet.map_err(damaged)?;
        let fraction = match header.ts_resolution {
            PcapTsResolution::MicroSecond => Duration::from_micros(packet.ts_frac.into()),
            PcapTsResolution::NanoSecond => Duration::from_nanos(packet.ts_frac.into()),
        };
        let time = Some(Duration::from_secs(packet.ts_sec.into()) + fraction);
        let len = packet.orig_len as usize;
        sink(Packet { link_type, time, len, octets: &packet.data }).map_err(Error::Output)?;
    }
    Ok(())
}

fn read_pcapng(input: impl Read, sink: Sink<'_>) -> Result<(), Error> {
    const SECTION: u32 = 0x0A0D_0D0A;
    const INTERFACE: u32 = 1;
    const PACKETS: [u32; 3] = [2, 3, 6];

    let mut reader = PcapNgReader::with_capacity(input, MAX_RECORD).map_err(damaged)?;
    let mut descriptions = 0;
    while let Some(block) = reader.next_raw_block() {
        let (block, state) = block.map_err(damaged)?;
        match block.type_ {
            SECTION => descriptions = 0,
            INTERFACE => descriptions += block.body.len(),
            _ => {}
        }
        if state.interfaces().len() > MAX_INTERFACES || descriptions > MAX_DESCRIPTIONS {
            return Err(Error::Input(format!(
                "a section has more than {MAX_INTERFACES} interfaces, or more than 1 MiB about them"
            )));
        }
        if !PACKETS.contains(&block.type_) {
            continue;
        }
        let (interface, time, len, octets) = match block.try_into_block(state).map_err(damaged)? {
            Block::EnhancedPacket(p) => (p.interface_id, Some(p.timestamp), p.original_len, p.data),
            Block::Packet(p) => (p.interface_id.into(), Some(p.timestamp), p.original_len, p.data),
            Block::SimplePacket(p) => (0, None, p.original_len, p.data),
            _ => continue,
        };
        let interface = state.interfaces().get(interface as usize);
        let interface =
            interface.ok_or_else(|| Error::Input("a packet names no known interface".into()))?;
        let link_type = interface.linktype.into();
        sink(Packet { link_type, time, len: len as usize, octets: &octets })
            .map_err(Error::Output)?;
    }
    Ok(())
}

fn damaged(error: impl std::error::Error + 'static) -> Error {
    let mut cause: &(dyn std::error::Error + 'static) = &error;
    while let Some(deeper) = cause.source() {
        cause = deeper;
    }
    Error::Input(match cause.downcast_ref::<io::Error>() {
        Some(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
            "the file is cut short, or a record claims more than the limit of 4 MiB".into()
        }
        Some(error) => error.to_string(),
        None => format!("the file is damaged: {cause}"),
    })
}
