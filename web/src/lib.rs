//! The light client as a WebAssembly module, driven by commands in JSON.
//!
//! Every decision is [`albatross_light::client`]'s. The page's worker supplies the network, the clock and storage.

mod exports;
mod session;
mod view;

use albatross_types::Timestamp;
use serde::Deserialize;
use serde_json::Value;

use session::{Session, Settings};

/// Some commands come with bytes, which the comments name.
#[derive(Deserialize)]
#[serde(tag = "do", rename_all = "snake_case", deny_unknown_fields)]
enum Command {
    /// The genesis file.
    Open {
        settings: Settings,
    },
    /// What `Save` gave.
    Restore,
    Save,
    Request {
        account: Option<String>,
        head: bool,
    },
    Poll {
        now: Timestamp,
    },
    /// The gateway's answer to the last question, unless there was an error.
    Answer {
        error: Option<String>,
        now: Timestamp,
    },
    /// The verifier key, unless there was an error.
    LoadKey {
        error: Option<String>,
    },
    VerifyProof,
    View {
        now: Timestamp,
    },
}

fn run(session: &mut Option<Session>, command: &[u8], bytes: &[u8]) -> Result<Value, String> {
    let command = serde_json::from_slice(command).map_err(|error| format!("bad command: {error}"))?;
    match (command, session.as_mut()) {
        (Command::Open { settings }, _) => {
            let (opened, description) = Session::open(bytes, settings)?;
            *session = Some(opened);
            return Ok(description);
        }
        (_, None) => return Err("no genesis file has been opened".into()),
        (Command::Save, Some(session)) => return Ok(session.client.save().map(hex::encode).into()),
        (Command::Poll { now }, Some(session)) => return Ok(session.poll(now)),
        (Command::View { now }, Some(session)) => return Ok(view::view(&mut session.client, now)),
        (Command::Restore, Some(session)) => session.restore(bytes),
        (Command::Request { account, head }, Some(session)) => session.request(account.as_deref(), head)?,
        (Command::Answer { error, now }, Some(session)) => session.handle_answer(error.map_or(Ok(bytes), Err), now)?,
        (Command::LoadKey { error }, Some(session)) => session.load_key(error.map_or(Ok(bytes), Err)),
        (Command::VerifyProof, Some(session)) => session.verify_proof(),
    }
    Ok(Value::Null)
}
