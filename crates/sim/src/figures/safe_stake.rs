//! How much stake an adversary may hold before it is likely to win more than a third of the slots.

use super::{Figure, Series};

const EPSILON: f64 = 2e-5;

/// The largest share of the stake that wins more than `(slots - 1) / 3` slots with a chance of at most 2e-5.
pub fn largest_safe_stake(slots: u32) -> f64 {
    let mut safe = 0.0;
    let mut unsafe_share = 1.0;
    for _ in 0..40 {
        let share = (safe + unsafe_share) / 2.0;
        *(if chance_of_too_many(slots, share) <= EPSILON { &mut safe } else { &mut unsafe_share }) = share;
    }
    safe
}

pub fn safe_stake() -> Figure {
    let points = (4..=2_000).step_by(6).map(|slots| (f64::from(slots), largest_safe_stake(slots))).collect();
    Figure {
        name: "safe-stake",
        title: "Largest safe adversarial stake, for a risk of 2e-5 an election",
        x_label: "slots",
        y_label: "share of the stake",
        logarithmic: false,
        series: vec![
            Series { label: "binomial bound", points },
            Series { label: "one quarter", points: vec![(0.0, 0.25), (2_000.0, 0.25)] },
        ],
        findings: [500, 512].map(|slots| format!("{:.4} at {slots} slots", largest_safe_stake(slots))).into(),
    }
}

/// The binomial distribution's tail, summed in logarithms so that no term underflows early.
fn chance_of_too_many(slots: u32, share: f64) -> f64 {
    let mut log_term = f64::from(slots) * (1.0 - share).ln();
    let mut tail = 0.0;
    for won in 1..=slots {
        log_term += (f64::from(slots - won + 1) / f64::from(won) * share / (1.0 - share)).ln();
        if won > (slots - 1) / 3 {
            tail += log_term.exp();
        }
    }
    tail
}
