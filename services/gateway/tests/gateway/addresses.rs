//! Addresses and the address book.

use std::time::{Duration, Instant};

use albatross_gateway::{AddressBook, PeerAddress, Scope, Standing};
use albatross_types::{Hash, PeerKey};

fn at(port: u16) -> Vec<PeerAddress> {
    vec![format!("/ip4/127.0.0.1/tcp/{port}").parse().unwrap()]
}

fn peer(number: u16) -> PeerKey {
    PeerKey(Hash::untagged(&number.to_le_bytes()).0)
}

#[test]
fn an_address_is_an_ip_or_a_name_with_a_tcp_port() {
    for text in ["/ip4/10.0.0.1/tcp/1", " /ip6/::1/tcp/1 ", "/dns/a.example/tcp/1", "/dns4/gateway-0/tcp/1"] {
        assert_eq!(text.parse::<PeerAddress>().unwrap().to_string(), text.trim());
    }
    for text in [
        "",
        "a.example:1",
        "/ip4/10.0.0.1",
        "/ip4/10.0.0.1/udp/1",
        "/ip4/10.0.0.1/tcp/0",
        "/dns/a b/tcp/1",
        "/dns/a\nb/tcp/1",
    ] {
        assert!(text.parse::<PeerAddress>().unwrap_err().contains("/dns/NAME/tcp/PORT"), "{text}");
    }
}

#[test]
fn peers_cannot_aim_us_at_our_own_network() {
    let named = [
        "127.0.0.1",
        "::ffff:127.0.0.1",
        "10.0.0.1",
        "fd00::1",
        "100.64.0.1",
        "203.0.113.1",
        "169.254.1.1",
        "fe80::1",
        "0.0.0.0",
        "224.0.0.1",
    ];
    let allowed = |listen: &str, local_network| {
        let scope = Scope::of(listen.parse().unwrap(), local_network);
        named.iter().copied().filter(|ip| scope.allows(ip.parse().unwrap())).collect::<Vec<_>>()
    };
    assert_eq!(allowed("0.0.0.0", false), ["203.0.113.1"]);
    assert_eq!(allowed("127.0.0.1", true), named[..2]);
    assert_eq!([allowed("0.0.0.0", true), allowed("10.0.0.2", false)], [&named[..6]; 2]);
}

#[test]
fn a_peer_that_we_met_is_dialled_for_ever_and_hearsay_three_times() {
    for (standing, tries) in [(Standing::Met, 100), (Standing::Hearsay, 3)] {
        let mut book = AddressBook::new(Hash::ZERO);
        let start = Instant::now();
        book.learn(peer(1), at(1), standing, start);
        let dials = (0..100).map(|turn| start + Duration::from_secs(30 * turn)).filter(|now| {
            let next = book.next_to_dial(|_| true, *now).inspect(|peer| book.handle_failure(peer, *now));
            next.is_some() && book.next_to_dial(|_| true, *now).is_none()
        });
        assert_eq!(dials.count(), tries);
    }
}

#[test]
fn no_flood_of_names_pushes_out_or_redirects_a_peer_that_we_reached() {
    let mut book = AddressBook::new(Hash::ZERO);
    let now = Instant::now();
    book.learn(peer(0), at(1), Standing::Met, now);
    book.handle_reached(&peer(0));
    book.handle_failure(&peer(0), now);
    book.learn(peer(0), at(2), Standing::Hearsay, now);
    (1..3_000).for_each(|number| {
        book.learn(peer(number), at(3), [Standing::Met, Standing::Hearsay][usize::from(number % 2)], now)
    });

    assert_eq!(book.addresses(&peer(0)), [at(1), at(2)].concat());
    assert_eq!((0..3_000).filter(|number| !book.addresses(&peer(*number)).is_empty()).count(), 1_024);
}

#[test]
fn the_book_is_stored_without_its_hearsay() {
    let mut book = AddressBook::new(Hash::ZERO);
    let mut again = AddressBook::new(Hash::ZERO);
    let now = Instant::now();
    book.learn(PeerKey([0xab; 32]), at(1), Standing::Met, now);
    book.learn(peer(2), at(2), Standing::Hearsay, now);
    let stored = format!("{{\"format\":1,\"peers\":[[\"{}\",\"met\",[\"/ip4/127.0.0.1/tcp/1\"]]]}}\n", "ab".repeat(32));

    assert_eq!((book.save(), again.load(&stored, now), again.save()), (stored.clone(), Ok(()), stored.clone()));
    assert!(again.load(&stored.replace(":1,", ":2,"), now).unwrap_err().contains("format 2"));
}
