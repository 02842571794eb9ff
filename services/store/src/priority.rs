//! Letting the chain's thread go first when the cores are busy.

/// Against a thread of the usual priority, one with this gets a quarter of a core.
const NICENESS: i32 = 5;

/// Lowers the calling thread's priority for good. Only Linux gives each thread one of its own.
pub(crate) fn give_way_to_blocks() {
    thread_local!(static LOWERED: bool = cfg!(target_os = "linux") && rustix::process::nice(NICENESS).is_ok());
    LOWERED.with(|_| ());
}

#[cfg(target_os = "linux")]
#[test]
fn only_the_calling_thread_gives_way_and_only_once() {
    let niceness = || rustix::process::getpriority_process(None).expect("its own priority");
    let before = niceness();
    let lowered = std::thread::spawn(move || [(); 2].map(|()| give_way_to_blocks()).map(|()| niceness()));
    assert_eq!(lowered.join().expect("no panic"), [(before + NICENESS).min(19); 2]);
    assert_eq!(niceness(), before);
}
