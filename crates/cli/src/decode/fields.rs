//! The named values of one frame, kept flat so that decoding allocates nothing once it is warm.

use std::fmt::{Display, Write};
use std::ops::Range;

#[derive(Debug)]
pub(super) enum Value {
    Unsigned(u64),
    Flag(bool),
    /// A place in [`Fields::strings`].
    Text(Range<usize>),
    /// A number, and the name that goes beside it.
    Named(u64, &'static str),
    Object,
    List,
    /// Closes the innermost object or list.
    End,
}

/// Where a dissector puts what it finds. Keys are `snake_case`; inside a list they are ignored.
#[derive(Debug, Default)]
pub(super) struct Fields {
    pub(super) values: Vec<(&'static str, Value)>,
    pub(super) strings: String,
    /// The current layer's few words for the frame's one line.
    pub(super) summary: String,
    pub(super) wants_summary: bool,
}

impl Fields {
    fn push(&mut self, key: &'static str, value: Value) -> &mut Self {
        self.values.push((key, value));
        self
    }

    fn string(&mut self, key: &'static str, write: impl FnOnce(&mut String)) -> &mut Self {
        let start = self.strings.len();
        write(&mut self.strings);
        self.push(key, Value::Text(start..self.strings.len()))
    }

    pub(super) fn int(&mut self, key: &'static str, value: impl Into<u64>) -> &mut Self {
        self.push(key, Value::Unsigned(value.into()))
    }

    pub(super) fn flag(&mut self, key: &'static str, value: bool) -> &mut Self {
        self.push(key, Value::Flag(value))
    }

    /// The wire value under `key` and, unless it is empty, its name under `key_name`.
    pub(super) fn named(
        &mut self,
        key: &'static str,
        value: impl Into<u64>,
        name: &'static str,
    ) -> &mut Self {
        match name {
            "" => self.int(key, value),
            _ => self.push(key, Value::Named(value.into(), name)),
        }
    }

    /// An address or other text. It is escaped when printed.
    pub(super) fn text(&mut self, key: &'static str, value: impl Display) -> &mut Self {
        self.string(key, |out| _ = write!(out, "{value}"))
    }

    /// Characters of one octet each.
    pub(super) fn latin1(&mut self, key: &'static str, octets: &[u8]) -> &mut Self {
        self.string(key, |out| out.extend(octets.iter().copied().map(char::from)))
    }

    pub(super) fn hex(&mut self, key: &'static str, octets: &[u8]) -> &mut Self {
        let digit = |nibble: u8| char::from(b"0123456789abcdef"[usize::from(nibble)]);
        self.string(key, |out| {
            out.extend(octets.iter().flat_map(|o| [digit(o >> 4), digit(o & 15)]))
        })
    }

    pub(super) fn object<T>(&mut self, key: &'static str, fill: impl FnOnce(&mut Self) -> T) -> T {
        let result = fill(self.push(key, Value::Object));
        self.push("", Value::End);
        result
    }

    pub(super) fn list<T>(&mut self, key: &'static str, fill: impl FnOnce(&mut Self) -> T) -> T {
        let result = fill(self.push(key, Value::List));
        self.push("", Value::End);
        result
    }

    /// Adds to this layer's part of the frame's one line, after a space.
    pub(super) fn say(&mut self, words: impl Display) -> &mut Self {
        if self.wants_summary {
            _ = write!(self.summary, " {words}");
        }
        self
    }
}
