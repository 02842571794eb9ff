//! The module's functions. All data passes through one buffer that this side owns, so no pointer is ever followed.

#![expect(unsafe_code, reason = "the lint counts `no_mangle`; there is no unsafe block")]

use std::cell::RefCell;

use serde_json::json;

use crate::Session;

thread_local! {
    static BUFFER: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
    static SESSION: RefCell<Option<Session>> = const { RefCell::new(None) };
}

/// Makes the buffer this long, for the caller to fill with a command in JSON and then the command's bytes.
#[unsafe(no_mangle)]
pub extern "C" fn albatross_reserve(length: usize) {
    BUFFER.set(vec![0; length]);
}

#[unsafe(no_mangle)]
pub extern "C" fn albatross_buffer() -> *mut u8 {
    BUFFER.with_borrow_mut(Vec::as_mut_ptr)
}

#[unsafe(no_mangle)]
pub extern "C" fn albatross_length() -> usize {
    BUFFER.with_borrow(Vec::len)
}

/// Replaces the buffer with `{"ok": …}` or `{"error": "…"}`. After a trap it holds the panic's message, if any.
#[unsafe(no_mangle)]
pub extern "C" fn albatross_run(command_length: usize) {
    std::panic::set_hook(Box::new(|panic| BUFFER.set(panic.to_string().into_bytes())));
    let input = BUFFER.take();
    let result = match input.split_at_checked(command_length) {
        Some((command, bytes)) => SESSION.with_borrow_mut(|session| crate::run(session, command, bytes)),
        None => Err("the command is longer than the buffer".into()),
    };
    let output = result.map_or_else(|error| json!({ "error": error }), |value| json!({ "ok": value }));
    BUFFER.set(output.to_string().into_bytes());
}
