//! A RedBox on three Linux interfaces: it puts the ordinary stations on the third into a PRP
//! network or an HSR ring on the first two.
//!
//! `cargo run --example prp_redbox prp|hsr PORT_A PORT_B INTERLINK`, as root.

#[cfg(not(target_os = "linux"))]
fn main() {
    eprintln!("this example needs Linux");
}

#[cfg(target_os = "linux")]
fn main() -> Result<(), Box<dyn std::error::Error>> {
    use iec61158::hal::Mac;
    use iec61158::hal::mac::MAX_FRAME_LEN;
    use iec61158::linux::{Clock, RawMac};
    use iec61158::prp::{Config, FrameSlot, Lre, NodeSlot, RecordSlot, Role};

    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let (role, interfaces) = match &arguments[..] {
        [kind, ports @ ..] if kind == "prp" => (Role::PrpRedBox, ports),
        [kind, ports @ ..] if kind == "hsr" => (Role::HsrRedBoxSan, ports),
        _ => return Err("usage: prp_redbox prp|hsr PORT_A PORT_B INTERLINK".into()),
    };
    let mut driver = RawMac::open(interfaces)?;
    let (mut records, mut backlog) = ([RecordSlot::EMPTY; 4096], [FrameSlot::EMPTY; 24]);
    let (mut nodes, mut proxies) = ([NodeSlot::EMPTY; 256], [NodeSlot::EMPTY; 64]);
    let mut lre = Lre::new(Config::new(role), &driver, &mut records, &mut nodes, &mut backlog)?
        .with_proxies(&mut proxies)?;

    let (clock, mut frame, mut told) = (Clock::start(), [0; MAX_FRAME_LEN], None);
    loop {
        // Receiving does all the work. This RedBox has no use for the frames sent to itself.
        while lre.attach(clock.now(), &mut driver).receive(&mut frame).is_some() {}
        let news = (lre.nodes().len(), lre.proxies().len());
        if lre.status().sending && told.replace(news) != Some(news) {
            println!("{} nodes, {} stations on the interlink", news.0, news.1);
        }
        driver.wait(&clock, lre.poll_at())?;
    }
}
