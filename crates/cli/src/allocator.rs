//! The memory allocator.
//!
//! glibc's gives threads heaps of their own, and each keeps the most room that it has ever needed. The store's large
//! buffers are made by one thread after another, so its resident size would creep up to over twice what it uses.
//! mimalloc shares free pages among all threads, and gives them back to the system.

use std::ffi::c_long;

use mimalloc::MiMalloc;

/// Free pages are kept this long for reuse. With no delay, page faults cost the store 13% more CPU.
/// The library's default of a second keeps some 10 MB more, and saves only 1%.
const PURGE_DELAY_MS: c_long = 10;

#[global_allocator]
static ALLOCATOR: MiMalloc = MiMalloc;

pub fn configure() {
    mimalloc::option_set(mimalloc::sys::mi_option_purge_delay, PURGE_DELAY_MS);
}
