//! A node's URL, and the user and password that it may hold.

use base64::prelude::{BASE64_STANDARD, Engine};
use percent_encoding::percent_decode_str;
use ureq::http::Uri;

/// Checks the URL of a node, and takes off a closing slash. Its errors never quote the text.
pub fn parse_url(text: &str) -> Result<String, String> {
    let base = text.trim().trim_end_matches('/');
    if split(base).0.is_some_and(|credentials| credentials.contains(['/', '?', '#'])) {
        return Err("in a user or a password, write / as %2F, ? as %3F and # as %23".into());
    }
    match without_credentials(base).parse::<Uri>() {
        Ok(url) if matches!(url.scheme_str(), Some("http" | "https")) && url.query().is_none() => Ok(base.into()),
        _ => Err("write a URL such as http://127.0.0.1:17600".into()),
    }
}

/// A URL, or anything that was meant to be one, as it may be shown.
pub fn without_credentials(url: &str) -> String {
    split(url).1
}

/// The `Authorization` header for the URL's user and password, if it has any.
pub(crate) fn authorization(url: &str) -> Option<String> {
    let credentials = split(url).0?;
    let (user, password) = credentials.split_once(':').unwrap_or((credentials, ""));
    let pair: Vec<u8> = percent_decode_str(user).chain(*b":").chain(percent_decode_str(password)).collect();
    Some(format!("Basic {}", BASE64_STANDARD.encode(pair)))
}

/// All between the scheme and the last `@`, and the URL without that.
fn split(url: &str) -> (Option<&str>, String) {
    let Some((before, host)) = url.rsplit_once('@') else { return (None, url.into()) };
    match before.split_once("://") {
        Some((scheme, credentials)) => (Some(credentials), format!("{scheme}://{host}")),
        None => (Some(before), host.into()),
    }
}

#[test]
fn a_password_is_decoded_for_the_header_and_left_out_of_all_else() {
    let url = parse_url("https://op:pa%2Fs@s@host:1/node/").unwrap();
    assert_eq!(without_credentials(&url), "https://host:1/node");
    assert_eq!(authorization(&url), Some(format!("Basic {}", BASE64_STANDARD.encode("op:pa/s@s"))));
    assert_eq!(authorization("http://host"), None);
    assert!(parse_url("http://op:pa/ss@host").is_err_and(|error| error.contains("%2F")));
    assert_eq!(without_credentials("op:secret@host"), "host");
}
