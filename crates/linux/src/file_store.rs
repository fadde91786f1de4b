//! `Store` in one file. Label: our own coding.
//!
//! The file is the line `iec61158 store 1`, and then a line for each record: its key as four hex
//! digits, a space, and its octets in hex.

use iec61158_hal::store::{RecordKey, Store, StoreError};
use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::task::Poll;

const HEADING: &str = "iec61158 store 1";

type Records = BTreeMap<RecordKey, Vec<u8>>;

/// Records kept in a file, or only in memory.
///
/// Each write replaces the file by renaming a complete copy over it, and waits for the disk.
#[derive(Debug, Default)]
pub struct FileStore {
    path: Option<PathBuf>,
    records: Records,
    last_error: Option<io::Error>,
}

impl FileStore {
    /// The longest file.
    pub const MAX_LEN: usize = 1 << 20;

    /// A store that is forgotten when the process ends.
    pub fn volatile() -> Self {
        Self::default()
    }

    /// Opens the store at `path`, or creates it. A file that is anything else is refused and left
    /// as it is.
    pub fn open(path: impl AsRef<Path>) -> io::Result<Self> {
        let path = path.as_ref();
        let mut text = Vec::new();
        match fs::metadata(path) {
            Ok(about) if !about.is_file() => {
                return Err(io::Error::other("it is not a regular file"));
            }
            Ok(_) => _ = File::open(path)?.take(Self::MAX_LEN as u64 + 1).read_to_end(&mut text)?,
            Err(error) if error.kind() == io::ErrorKind::NotFound => _ = File::create(path)?,
            Err(error) => return Err(error),
        }
        let records =
            parse(&text).map_err(|why| io::Error::new(io::ErrorKind::InvalidData, why))?;
        // Through a symbolic link, the file to replace is the one that it leads to.
        Ok(Self { path: Some(path.canonicalize()?), records, last_error: None })
    }

    /// The system's reason for the last write that failed.
    pub fn take_error(&mut self) -> Option<io::Error> {
        self.last_error.take()
    }
}

impl Store for FileStore {
    fn read(&mut self, key: RecordKey, buffer: &mut [u8]) -> Result<Option<usize>, StoreError> {
        let Some(record) = self.records.get(&key) else { return Ok(None) };
        buffer.get_mut(..record.len()).ok_or(StoreError::TooLong)?.copy_from_slice(record);
        Ok(Some(record.len()))
    }

    fn write(&mut self, key: RecordKey, record: &[u8]) -> Poll<Result<(), StoreError>> {
        let mut records = self.records.clone();
        records.insert(key, record.into());
        let text = format(&records);
        if text.len() > Self::MAX_LEN {
            return Poll::Ready(Err(StoreError::Full));
        }
        if let Some(Err(error)) = self.path.as_deref().map(|path| replace(path, &text)) {
            let full = error.kind() == io::ErrorKind::StorageFull;
            self.last_error = Some(error);
            return Poll::Ready(Err(if full { StoreError::Full } else { StoreError::Hardware }));
        }
        self.records = records;
        Poll::Ready(Ok(()))
    }
}

fn replace(path: &Path, text: &str) -> io::Result<()> {
    let draft = path.with_added_extension("iec61158-draft");
    let mut file = File::create(&draft)?;
    if let Ok(about) = fs::metadata(path) {
        file.set_permissions(about.permissions())?;
    }
    file.write_all(text.as_bytes())?;
    file.sync_all()?;
    fs::rename(&draft, path)?;
    path.parent().map_or(Ok(()), |folder| File::open(folder)?.sync_all())
}

fn format(records: &Records) -> String {
    let lines = records.iter().map(|(key, record)| {
        let digits: String = record.iter().map(|octet| format!("{octet:02x}")).collect();
        format!("{:04x} {digits}\n", key.0)
    });
    lines.fold(format!("{HEADING}\n"), |text, line| text + &line)
}

fn parse(octets: &[u8]) -> Result<Records, String> {
    if octets.len() > FileStore::MAX_LEN {
        return Err("it is longer than a store's limit of 1 MiB".into());
    }
    let text = String::from_utf8_lossy(octets);
    let mut lines = text.trim_start_matches('\u{FEFF}').lines().map(str::trim).zip(1..);
    match lines.next() {
        None | Some((HEADING, _)) => {}
        Some((line, _)) if line.starts_with("iec61158 store ") => {
            return Err("it is a store from a later release".into());
        }
        Some(_) => return Err("it is not a store of settings".into()),
    }
    let record = |(line, number): (&str, u32)| {
        let (key, record) = line.split_once(' ').unwrap_or((line, ""));
        let key = from_hex(key).and_then(|key| key.try_into().ok()).map(u16::from_be_bytes);
        key.map(RecordKey).zip(from_hex(record)).ok_or(format!("line {number} is not a record"))
    };
    lines.filter(|(line, _)| !line.is_empty()).map(record).collect()
}

fn from_hex(digits: &str) -> Option<Vec<u8>> {
    let digit = |octet: u8| char::from(octet).to_digit(16);
    let octet = |pair: &[u8]| Some((digit(pair[0])? * 16 + digit(*pair.get(1)?)?) as u8);
    digits.as_bytes().chunks(2).map(octet).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scratch(name: &str) -> PathBuf {
        std::env::temp_dir().join(format!("iec61158-{}-{name}", std::process::id()))
    }

    #[test]
    fn records_are_written_as_documented_and_read_again() {
        let path = scratch("store");
        let mut store = FileStore::open(&path).unwrap();
        assert_eq!(store.write(RecordKey(0xF5), &[1, 0xAB]), Poll::Ready(Ok(())));
        assert_eq!(store.write(RecordKey(2), &[]), Poll::Ready(Ok(())));
        assert_eq!(fs::read_to_string(&path).unwrap(), "iec61158 store 1\n0002 \n00f5 01ab\n");
        let (mut store, mut buffer) = (FileStore::open(&path).unwrap(), [0; 2]);
        assert_eq!((store.read(RecordKey(0xF5), &mut buffer), buffer), (Ok(Some(2)), [1, 0xAB]));
        assert_eq!(store.read(RecordKey(0xF5), &mut [0]), Err(StoreError::TooLong));
        assert_eq!(store.read(RecordKey(3), &mut buffer), Ok(None));
        fs::remove_file(path).unwrap();
    }

    #[test]
    fn another_kind_of_file_is_refused_and_left_alone() {
        let path = scratch("notes");
        for (text, cause) in [
            ("shopping list\n", "not a store"),
            ("iec61158 store 2\n", "later release"),
            ("iec61158 store 1\n00f5 0\n", "line 2"),
        ] {
            fs::write(&path, text).unwrap();
            assert!(FileStore::open(&path).unwrap_err().to_string().contains(cause));
            assert_eq!(fs::read_to_string(&path).unwrap(), text);
        }
        fs::remove_file(path).unwrap();
    }
}
