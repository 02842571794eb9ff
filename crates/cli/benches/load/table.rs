//! The measures, each beside its target.

use std::fmt;

use serde::Serialize;
use serde_json::{Value, json};

#[derive(Default, Serialize)]
pub struct Table {
    rows: Vec<Row>,
    /// All that each run gave, in their order.
    runs: Vec<Value>,
}

#[derive(Serialize)]
struct Row {
    measure: String,
    value: f64,
    target: Option<Target>,
    met: Option<bool>,
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Target {
    AtLeast(f64),
    AtMost(f64),
    Under(f64),
}

impl Table {
    pub fn row(&mut self, measure: impl Into<String>, value: f64, target: impl Into<Option<Target>>) {
        let target = target.into();
        let met = target.map(|target| match target {
            Target::AtLeast(least) => value >= least,
            Target::AtMost(most) => value <= most,
            Target::Under(limit) => value < limit,
        });
        let row = Row { measure: measure.into(), value, target, met };
        eprintln!("{row}");
        self.rows.push(row);
    }

    pub fn note(&mut self, name: &str, run: &impl Serialize) {
        let noted = json!({ "name": name, "run": run });
        eprintln!("{noted}");
        self.runs.push(noted);
    }

    pub fn print(&self) {
        self.rows.iter().for_each(|row| println!("{row}"));
        println!("{}", json!(self));
    }
}

impl fmt::Display for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:<80} {:>10.2}", self.measure, self.value)?;
        let target = match self.target {
            Some(Target::AtLeast(least)) => format!("at least {least}"),
            Some(Target::AtMost(most)) => format!("at most {most}"),
            Some(Target::Under(limit)) => format!("under {limit}"),
            None => return Ok(()),
        };
        write!(f, "  {target:<14} {}", if self.met == Some(true) { "met" } else { "MISSED" })
    }
}

pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

pub fn highest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(f64::NAN, f64::max)
}
