//! Results on stdout, progress on stderr. Text from a node or a file cannot move the cursor.

use std::io::{ErrorKind, Write};

use albatross_runtime::{Fatal, format_date};
use albatross_types::Timestamp;
use serde_json::Value;

use crate::time::is_date;

/// Whether a result is for a person or a script.
#[derive(Debug, Clone, Copy, clap::Args)]
pub struct Style {
    /// Print one JSON object
    #[arg(long)]
    pub json: bool,
}

impl Style {
    /// Prints `value`, or for a person the named fields of it, one to a line. `head.height` names an inner field.
    pub fn show(self, value: &Value, fields: &[&str]) -> Result<(), Fatal> {
        result(&if self.json { value.to_string() } else { listing(value, fields) })
    }
}

/// A reader that has closed the pipe has all it wants, which is no error.
pub fn result(text: &str) -> Result<(), Fatal> {
    match writeln!(std::io::stdout(), "{}", text.trim_end()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Fatal::failed(format!("cannot print the result: {error}")))
        }
        _ => Ok(()),
    }
}

pub fn progress(text: &str) {
    let _ = writeln!(std::io::stderr(), "{}", text.replace(char::is_control, " "));
}

/// A JSON value as plain text on one line.
pub fn plain(value: &Value) -> String {
    match value {
        Value::Null => "-".into(),
        Value::String(text) => text.replace(char::is_control, " "),
        Value::Array(items) => items.iter().map(plain).collect::<Vec<_>>().join(", "),
        Value::Object(fields) => {
            let (kind, rest): (Vec<_>, Vec<_>) = fields.iter().partition(|(name, _)| *name == "type");
            let rest =
                rest.into_iter().map(|(name, value)| format!("{}={}", name.escape_debug(), field_text(name, value)));
            kind.into_iter().map(|(_, kind)| plain(kind)).chain(rest).collect::<Vec<_>>().join(" ")
        }
        other => other.to_string(),
    }
}

/// [`plain`], with the date after a time in milliseconds.
pub fn field_text(name: &str, value: &Value) -> String {
    match value.as_u64().filter(|number| is_date(name, *number)) {
        Some(millis) => format!("{millis} ({})", format_date(Timestamp(millis))),
        None => plain(value),
    }
}

/// A table of the named fields of each entry, under a heading.
pub fn columns(entries: &Value, fields: &[&str]) -> String {
    let heading = fields.iter().map(|field| field.replace('_', " ")).collect();
    let row = |entry: &Value| fields.iter().map(|field| plain(&entry[field])).collect();
    let rows: Vec<Vec<String>> =
        std::iter::once(heading).chain(entries.as_array().into_iter().flatten().map(row)).collect();
    table(&rows)
}

/// Leaves out fields that are null or empty, and gives each item of a list its own line.
pub fn listing(value: &Value, fields: &[&str]) -> String {
    let mut rows = Vec::new();
    for field in fields {
        let items = match field.split('.').fold(value, |value, name| &value[name]) {
            Value::Null => &[],
            Value::Array(items) => items.as_slice(),
            single => std::slice::from_ref(single),
        };
        let labels = std::iter::once(field.replace(['.', '_'], " ")).chain(std::iter::repeat(String::new()));
        rows.extend(labels.zip(items).map(|(label, item)| vec![label, field_text(field, item)]));
    }
    table(&rows)
}

/// Aligns columns.
pub fn table(rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width).collect();
    let line =
        |row: &Vec<String>| row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}  ")).collect::<String>();
    rows.iter().map(|row| line(row).trim_end().to_owned()).collect::<Vec<_>>().join("\n")
}

/// One word for a POSIX shell.
pub fn shell_word(word: &str) -> String {
    let is_plain = !word.is_empty() && word.chars().all(|c| c.is_ascii_alphanumeric() || "/._-:=+@".contains(c));
    if is_plain { word.into() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}
