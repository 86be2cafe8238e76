//! Living between other programs.

use std::io::{Read, Write};

use crate::support::{Folder, noisy_frames, wait_until, y4m};

#[test]
fn frames_leave_while_the_input_is_still_open() {
    let mut child = Folder::new().start("- - --size 16x16 --sigma 10 --temporal-radius 2");
    let mut stdin = child.stdin.take().unwrap();
    stdin.write_all(&noisy_frames(16, 16, 100, |_| 10.0).concat()).unwrap();
    let mut stdout = child.stdout.take().unwrap();
    stdout.read_exact(&mut [0; 20 * 384]).unwrap();
    drop(stdin);
    assert_eq!(stdout.read_to_end(&mut Vec::new()).unwrap(), 80 * 384);
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_closed_stdout_ends_the_run_quietly_even_while_stdin_is_silent() {
    for frames in [0, 100] {
        let folder = Folder::new();
        let mut child = folder.start("- - --sigma 10 --report report.json");
        drop(child.stdout.take());
        let mut stdin = child.stdin.take().unwrap();
        stdin.write_all(&y4m("W16 H16", noisy_frames(16, 16, frames, |_| 10.0))).ok();
        wait_until(|| child.try_wait().unwrap().is_some());
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.code(), &*output.stderr), (Some(0), &b""[..]));
        assert!(folder.names().is_empty());
    }
}

#[test]
fn named_pipes_and_devices_are_used_in_place() {
    let (folder, stream) = (Folder::new(), y4m("W16 H16", noisy_frames(16, 16, 5, |_| 10.0)));
    folder.write("in.y4m", &stream);
    let script = "
        mkfifo to from.y4m
        cat in.y4m > to &
        snlm-video to from.y4m --sigma 0 &
        cat from.y4m
        wait $!
        test -p from.y4m
        snlm-video <(cat in.y4m) /dev/stdout --sigma 0 | cmp - in.y4m
        snlm-video in.y4m /dev/null
        test -c /dev/null";
    assert_eq!(folder.shell(script).succeeds().stdout, stream);
}

#[cfg(target_os = "linux")]
#[test]
fn a_consumer_that_does_not_read_holds_the_input_back() {
    let mut child = Folder::new().start("- - --size 256x256 --sigma 0");
    let (mut stdin, frame) = (child.stdin.take().unwrap(), vec![0; 256 * 384]);
    let sent = std::sync::atomic::AtomicUsize::new(0);
    let sent_so_far = || sent.load(std::sync::atomic::Ordering::SeqCst);
    std::thread::scope(|scope| {
        let sent = &sent;
        scope.spawn(move || {
            for _ in 0..1000 {
                stdin.write_all(&frame).unwrap();
                sent.fetch_add(1, std::sync::atomic::Ordering::SeqCst);
            }
        });
        let (mut stdout, mut frame, mut furthest_ahead) =
            (child.stdout.take().unwrap(), vec![0; 256 * 384], 0);
        for received in 0..1000 {
            if received % 100 == 0 {
                std::thread::sleep(std::time::Duration::from_millis(50));
            }
            furthest_ahead = furthest_ahead.max(sent_so_far().saturating_sub(received));
            stdout.read_exact(&mut frame).unwrap();
        }
        assert!(furthest_ahead < 150, "{furthest_ahead} frames were in flight");
    });
    assert!(child.wait().unwrap().success());
}
