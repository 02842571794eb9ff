//! The paper's numbers, computed or measured in the simulator, as plots.

mod block_time;
mod fork_length;
mod overlay;
mod plot;
mod safe_stake;
mod skip_blocks;

pub use block_time::block_time;
pub use fork_length::fork_lengths;
pub use overlay::overlay;
pub use plot::{Figure, Series};
pub use safe_stake::{largest_safe_stake, safe_stake};
pub use skip_blocks::skip_blocks;

/// All of them, at the sizes that the docs show.
pub fn all() -> impl Iterator<Item = Figure> {
    let figures: [fn() -> Figure; 5] =
        [safe_stake, overlay, || fork_lengths(10_000), || skip_blocks(3_600), || block_time(40)];
    figures.into_iter().map(|figure| figure())
}
