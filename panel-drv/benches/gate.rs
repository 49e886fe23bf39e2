//! What the gate adds to a page flip with no emulator. This machine need have no card, so the flip is made on
//! /dev/null: it is stopped, compared with the held file and passed as any flip is, and the kernel then refuses it.
//! It prints as `pixels` does.

use drm_ffi::mode::page_flip;
use panel_drv::Profile;
use panel_drv::linux::gate::{Answer, Listener, NoticeKind, Privileges, Purpose, is_same_file};
use std::error::Error;
use std::os::fd::AsFd;
use std::time::Instant;
use std::{fs::File, sync::mpsc, thread};

/// The median time of a flip, in milliseconds. The pause lets the other thread fall asleep, as it would in a frame.
fn flip_time(card: &File) -> f64 {
    let time_one = |_| {
        thread::sleep(std::time::Duration::from_millis(2));
        let began = Instant::now();
        assert!(page_flip(card.as_fd(), 1, 1, 0, 0).is_err());
        began.elapsed().as_secs_f64() * 1e3
    };
    let mut times: Vec<f64> = (0..1001).map(time_one).collect();
    times.sort_by(f64::total_cmp);
    times[times.len() / 2]
}

fn main() -> Result<(), Box<dyn Error>> {
    let (card, profile) = (File::open("/dev/null")?, Profile::find("lc420euf")?);
    let (held, (give, listener)) = (card.try_clone()?, mpsc::channel::<Listener>());
    thread::spawn(move || {
        let listener = listener.recv().expect("the main thread sends it");
        while let Some(notice) = listener.receive() {
            let NoticeKind::Kms(number) = notice.kind else {
                panic!("nothing is opened")
            };
            assert_eq!(notice.purpose(), Some(Purpose::Change));
            assert!(is_same_file(held.as_fd(), notice.thread, number));
            assert!(notice.read().is_ok_and(|request| request.is_plain_flip(
                held.as_fd(),
                None,
                &profile
            )));
            listener.answer(&notice, Answer::Continue);
        }
    });
    let bare = flip_time(&card);
    give.send(Listener::install_without_opens(Privileges::MayDrop)?)?;
    println!(
        "What the gate adds to a flip / a 120 Hz frame\t{}\t{}\t0.02",
        flip_time(&card) - bare,
        1e3 / 120.0
    );
    Ok(())
}
