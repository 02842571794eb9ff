//! The whole record as CSV.
//!
//! Each cell is a whole number or starts with a letter or `0x`, so a spreadsheet finds no formula and no date in it.
//! A hash without its prefix could pass for a number, and a range of epochs in one cell for a date.

use std::fmt::Write;
use std::io::Read;
use std::path::Path;

use albatross_disk::{Access, DiskError, replace};
use albatross_types::Address;

use super::record::{Entry, Record};

const HEADING: &str = "type,address,first_epoch,last_epoch,stake,amount,height,transaction,commission_basis_points\n";

/// A record's statement is written anew each time. Any other file is left alone, and so is the statement of a record
/// that starts elsewhere, which may be all that is left of a lost one.
pub fn check_replaceable(path: &Path, validator: Address, record: &Record) -> Result<(), DiskError> {
    let own_start = format!("{HEADING}reward,{validator},{},", record.first_epoch());
    let mut start = Vec::new();
    if path.exists() {
        let file = std::fs::File::open(path).map_err(DiskError::at(path))?;
        file.take(own_start.len() as u64).read_to_end(&mut start).map_err(DiskError::at(path))?;
    }
    if own_start.as_bytes().starts_with(&start) {
        Ok(())
    } else if start.starts_with(HEADING.as_bytes()) {
        Err(DiskError::content(path, "it is the statement of another record; keep it, and name a new file"))
    } else {
        Err(DiskError::Exists(path.into()))
    }
}

pub fn write(path: &Path, validator: Address, record: &Record) -> Result<(), DiskError> {
    check_replaceable(path, validator, record)?;
    let text = render(validator, record).map_err(|error| DiskError::content(path, error))?;
    replace(path, text.as_bytes(), Access::Everyone)
}

fn render(validator: Address, record: &Record) -> Result<String, std::fmt::Error> {
    let mut text = HEADING.to_string();
    let entries = record.entries();
    for (previous, entry) in entries.iter().zip(entries.iter().skip(1)) {
        match (previous, entry) {
            (_, Entry::Epoch(shares)) => {
                let epoch = shares.epoch;
                let commission = shares.commission.basis_points();
                writeln!(
                    text,
                    "reward,{validator},{epoch},{epoch},{},{},,,{commission}",
                    shares.stake, shares.rewards
                )?;
                for share in &shares.shares {
                    writeln!(text, "share,{},{epoch},{epoch},{},{},,,", share.address, share.stake, share.amount)?;
                }
                writeln!(text, "kept,{validator},{epoch},{epoch},,{},,,", shares.kept())?;
            }
            (Entry::Planned(plan), Entry::Settled(receipts)) => {
                for (payment, receipt) in plan.payments.iter().zip(receipts) {
                    let Some(receipt) = receipt else { continue };
                    let kind = if receipt.is_restaked { "restaked" } else { "paid" };
                    write!(text, "{kind},{},{},{},", payment.address, payment.first_epoch, plan.last_epoch)?;
                    writeln!(text, ",{},{},0x{},", payment.amount, receipt.height, receipt.transaction)?;
                }
            }
            _ => {}
        }
    }
    let last_epoch = record.epochs().next_back().unwrap_or_default();
    for debt in record.owed() {
        writeln!(text, "owed,{},{},{last_epoch},,{},,,", debt.address, debt.first_epoch, debt.amount)?;
    }
    Ok(text)
}
