//! Transaction format 2, and what else protocol version 3 encodes.

use albatross_types::*;

use crate::samples::transaction;
use crate::{assert_pinned, bytes};

fn with_memo(memo: &[u8]) -> Transaction {
    let plain = transaction(Operation::AddStakeFor { staker: Address([0xa1; 20]), amount: Amount(7) });
    Transaction { unsigned: plain.unsigned.with_memo(Some(Memo::new(memo).unwrap())), ..plain }
}

fn layout(memo: &str) -> String {
    let sample = with_memo(b"");
    let chain = hex::encode(sample.unsigned.chain_tag);
    format!("02 {chain} 61*32 04 00*7 05 00*7 01 06 00*7 {memo} 12 a1*20 07 00*7 {}", sample.signature)
}

#[test]
fn format_2_has_its_memo_between_the_expiry_and_the_operation() {
    assert_pinned(&with_memo(b"hi"), &layout("02000000 6869"));
    assert_pinned(&with_memo(b""), &layout("00000000"));
    assert_pinned(&with_memo(&[0xff; 64]), &layout("40000000 ff*64"));
}

#[test]
fn a_memo_of_over_64_bytes_can_be_neither_made_nor_read() {
    assert_eq!(Memo::new(&[0; 65]).unwrap_err().to_string(), "the memo has 65 bytes, over the limit of 64");
    for memo in ["41000000 00*65", "ffffffff"] {
        assert!(Transaction::decode(&bytes(&layout(memo))).unwrap_err().reason.contains("over the limit of 64"));
    }
}

#[test]
fn a_cursor_is_a_height_with_or_without_an_index() {
    let within = ChangeCursor { height: Height(7), index: 2 };
    let end = ChangeCursor::end_of(Height(7));
    assert_eq!([within, end].map(|cursor| cursor.to_string()), ["7-2", "7"]);
    assert_eq!(["7-2", "7"].map(str::parse), [Ok(within), Ok(end)]);
    assert_eq!([within, end].map(ChangeCursor::next_height), [Height(7), Height(8)]);
    assert!(["", "-", "7-", "7-2-1", "x"].iter().all(|text| text.parse::<ChangeCursor>().is_err()));
}
