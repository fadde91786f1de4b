//! Keeping text from files and networks as mere text, on a terminal and in JSON.

use std::fmt::{self, Write};

/// Whether a terminal would act on the character, or reorder the line because of it.
fn is_active(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{061C}' | '\u{200E}' | '\u{200F}' | '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
}

/// Shows control characters as escapes.
#[derive(Debug)]
pub(crate) struct Printable<'a>(pub(crate) &'a str);

impl fmt::Display for Printable<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|character| match is_active(character) {
            true => write!(f, "{}", character.escape_default()),
            false => f.write_char(character),
        })
    }
}

/// Appends `text` as a JSON string that is also safe on a terminal.
pub(crate) fn push_json(out: &mut String, text: &str) {
    out.push('"');
    if text.bytes().all(|octet| matches!(octet, b' '..=b'~') && !matches!(octet, b'"' | b'\\')) {
        out.push_str(text);
    } else {
        for character in text.chars() {
            match character {
                '"' | '\\' => out.extend(['\\', character]),
                _ if is_active(character) => _ = write!(out, "\\u{:04x}", u32::from(character)),
                _ => out.push(character),
            }
        }
    }
    out.push('"');
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOSTILE: &str = "é\"\\\u{1b}[2J\u{9b}\n\u{202e}";

    #[test]
    fn json_gives_back_the_text_and_holds_no_control_character() {
        let mut json = String::new();
        push_json(&mut json, HOSTILE);
        assert_eq!(serde_json::from_str::<String>(&json).unwrap(), HOSTILE);
        assert!(!json.contains(is_active));
    }

    #[test]
    fn a_terminal_gets_escapes() {
        assert_eq!(Printable(HOSTILE).to_string(), r#"é"\\u{1b}[2J\u{9b}\n\u{202e}"#);
    }
}
