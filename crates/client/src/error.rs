//! Why a call brought no answer.

use serde::Deserialize;

/// A cause as the node gives it.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
pub struct Problem {
    /// A stable name, for programs.
    pub code: String,
    /// The cause, for people.
    pub message: String,
}

#[derive(Debug, thiserror::Error)]
pub enum ApiError {
    #[error("cannot reach {url}: {reason}")]
    Unreachable { url: String, reason: String },
    #[error("{message} ({code})")]
    Refused { code: String, message: String },
    #[error("the node's answer has no usable {what}: {reason}")]
    Unusable { what: &'static str, reason: String },
}

impl ApiError {
    pub fn has_code(&self, expected: &str) -> bool {
        matches!(self, Self::Refused { code, .. } if code == expected)
    }
}

impl From<Problem> for ApiError {
    fn from(problem: Problem) -> Self {
        Self::Refused { code: on_one_line(&problem.code), message: on_one_line(&problem.message) }
    }
}

#[cfg(feature = "fatal-errors")]
impl From<ApiError> for albatross_runtime::Fatal {
    fn from(error: ApiError) -> Self {
        match error {
            ApiError::Unreachable { .. } => Self::failed(format!("{error}; check --api and that the node is running")),
            _ => Self::failed(error),
        }
    }
}

/// Text from a node must not move a terminal's cursor.
pub(crate) fn on_one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}

#[test]
fn a_nodes_text_cannot_move_the_cursor() {
    let problem = Problem { code: "a\nb".into(), message: "c\u{1b}[2Jd".into() };
    assert_eq!(ApiError::from(problem).to_string(), "c [2Jd (a b)");
}
