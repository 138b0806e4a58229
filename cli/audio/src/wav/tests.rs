use std::io::{Cursor, Read};

use proptest::collection::vec;
use proptest::prelude::*;

use super::*;
use crate::RATE;
use crate::signals::{amplitude, rms, tone};

fn chunk(name: &[u8], body: &[u8]) -> Vec<u8> {
    [name, &(body.len() as u32).to_le_bytes(), body, &[0][..body.len() % 2]].concat()
}

fn format(tag: u16, channels: u16, rate: u32, bits: u16) -> Vec<u8> {
    let [tag, channels, block, bits] =
        [tag, channels, channels * bits / 8, bits].map(u16::to_le_bytes);
    [&tag[..], &channels, &rate.to_le_bytes(), &[0; 4], &block, &bits].concat()
}

fn riff(chunks: &[Vec<u8>]) -> Vec<u8> {
    chunk(b"RIFF", &[b"WAVE".to_vec(), chunks.concat()].concat())
}

fn wav(format: &[u8], data: &[u8]) -> Vec<u8> {
    riff(&[chunk(b"fmt ", format), chunk(b"data", data)])
}

fn pcm(file: &[u8]) -> Vec<i16> {
    read(file, Some(file.len() as u64), RATE).unwrap()
}

fn tone_file(hertz: f64, rate: u32) -> Vec<u8> {
    let samples = tone(hertz, rate, rate as usize).flat_map(|it| (it as f32).to_le_bytes());
    wav(&format(3, 1, rate, 32), &Vec::from_iter(samples))
}

#[test]
fn every_encoding_gives_its_values() {
    let floats = [0.5f32, f32::NAN, -7.0].map(f32::to_le_bytes).concat();
    let doubles = [0.5f64, 0.0, -1.0].map(f64::to_le_bytes).concat();
    let usual = [16_384, 0, -32_768];
    for (tag, bits, data, expected) in [
        (1, 8, &[192, 128, 0][..], usual),
        (1, 16, &[0, 64, 0, 0, 0, 128], usual),
        (1, 24, &[0, 0, 64, 9, 0, 0, 0, 0, 128], usual),
        (1, 32, &[0, 0, 0, 64, 9, 9, 0, 0, 0, 0, 0, 128], usual),
        (3, 32, &floats, usual),
        (3, 64, &doubles, usual),
        (6, 8, &[0xd5, 0xaa, 0x2a], [8, 32_256, -32_256]),
        (7, 8, &[0xff, 0x80, 0x00], [0, 32_124, -32_124]),
    ] {
        assert_eq!(pcm(&wav(&format(tag, 1, RATE, bits), data)), expected, "{tag} {bits}");
        let extensible = [format(0xfffe, 1, RATE, bits), vec![0; 8], vec![tag as u8], vec![0; 15]];
        assert_eq!(pcm(&wav(&extensible.concat(), data)), expected, "{tag} {bits}");
    }
}

#[test]
fn channels_are_mixed() {
    let data = [300i16, 600, 0, -30, 0, 0].map(i16::to_le_bytes).concat();
    assert_eq!(pcm(&wav(&format(1, 3, RATE, 16), &data)), [300, -10]);
}

#[test]
fn channels_in_opposite_phase_do_not_cancel() {
    let heard = pcm(include_bytes!("../../../../tests/cases/opposite-channels.wav"));
    assert!(amplitude(&heard, 440.0, RATE) > 0.2, "{}", amplitude(&heard, 440.0, RATE));

    // The first channel is dead, and the third turns over for the middle part of the file.
    let part = |sign: f64| tone(500.0, RATE, 16_384).flat_map(move |it| [0.0, it, sign * it, it]);
    let samples = [1.0, -1.0, 1.0].into_iter().flat_map(part);
    let data = Vec::from_iter(samples.flat_map(|it| (it as f32).to_le_bytes()));
    for part in pcm(&wav(&format(3, 4, RATE, 32), &data)).chunks(16_384) {
        assert!((amplitude(part, 500.0, RATE) - 0.375).abs() < 0.01);
    }
}

#[test]
fn a_tone_keeps_its_length_pitch_and_place_at_any_rate() {
    for rate in [8000, 11_025, 22_050, 44_100, 44_101, 48_000, 192_000] {
        let pcm = pcm(&tone_file(3000.0, rate));
        assert_eq!(pcm.len(), 16_000);
        assert!((amplitude(&pcm, 3000.0, RATE) - 0.5).abs() < 0.01, "{rate}");
        assert!(rms(&pcm[..16]) > 9000.0 && rms(&pcm[15_984..]) > 9000.0, "{rate}");
    }
}

#[test]
fn a_tone_above_the_band_does_not_fold_into_it() {
    assert!(rms(&pcm(&tone_file(10_000.0, 44_100))[500..15_500]) < 2.0);
}

#[test]
fn other_chunks_are_no_sound() {
    let (format, data) = (chunk(b"fmt ", &format(1, 1, RATE, 8)), chunk(b"data", &[129; 3]));
    let file =
        riff(&[chunk(b"LIST", b"odd"), format.clone(), data.clone(), chunk(b"cue ", &[7; 40])]);
    assert_eq!(pcm(&file), [256; 3]);
    assert_eq!(
        pcm(&[riff(&[format, data]), b"ID3 and then a long tag".to_vec()].concat()),
        [256; 3]
    );
}

#[test]
fn wrong_sizes_and_a_cut_end_lose_nothing() {
    for size in [0, 10, 0x7fff_f000, u32::MAX] {
        let mut file = wav(&format(1, 1, RATE, 16), &[1; 200]);
        file[4..8].copy_from_slice(&size.saturating_add(36).to_le_bytes());
        file[40..44].copy_from_slice(&size.to_le_bytes());
        assert_eq!(pcm(&file), [257; 100]);
        assert_eq!(read(&file[..243], None, RATE).unwrap(), [257; 99]);
    }
}

#[test]
fn what_cannot_be_played_is_named() {
    for (file, words) in [
        (vec![], "it is empty"),
        (b"Dear dispatch,".to_vec(), "not audio"),
        (b"\xff\xfeD\0e\0".to_vec(), "not audio"),
        (b"ID3\x04".to_vec(), "it is MP3, and a WAV file is needed; convert"),
        (b"OggS\0".to_vec(), "it is Ogg"),
        (b"fLaC\0".to_vec(), "it is FLAC"),
        (riff(&[]), "ends before the sound"),
        (wav(&format(1, 1, RATE, 16), &[]), "no sound in it"),
        (wav(&format(1, 0, RATE, 16), &[0; 8]), "no channels"),
        (wav(&format(1, 1, 0, 16), &[0; 8]), "0 Hz"),
        (wav(&format(17, 1, RATE, 4), &[0; 8]), "format 17"),
    ] {
        let said = read(&file[..], None, RATE).unwrap_err().to_string();
        assert!(said.contains(words), "{said}");
    }
}

#[test]
fn a_long_file_is_refused_from_its_header_and_an_endless_pipe_at_the_limit() {
    let header = wav(&format(1, 1, RATE, 8), &[]);
    assert!(matches!(read(&header[..], Some(10_000_000), RATE), Err(WavError::TooLong)));
    assert!(matches!(read(header.chain(io::repeat(0)), None, RATE), Err(WavError::TooLong)));
    let header = wav(&format(1, 8, 192_000, 32), &[]);
    assert!(matches!(read(&header[..], Some(1 << 30), RATE), Err(WavError::TooLarge)));
}

#[test]
fn a_recording_that_is_never_closed_is_valid() {
    let mut file = Cursor::new(Vec::new());
    let mut recording = Recording::new(&mut file, RATE).unwrap();
    for _ in 0..55 {
        recording.write(&[7; 320]).unwrap();
    }
    std::mem::forget(recording);
    let strict = hound::WavReader::new(&file.get_ref()[..]).unwrap();
    assert_eq!((strict.spec().sample_rate, strict.len()), (RATE, 16_000));
    assert_eq!(pcm(file.get_ref()), [7; 16_000]);
}

proptest! {
    #[test]
    fn no_damage_is_a_panic(damage in vec((0..44usize, any::<u8>()), 1..4), len in 0..244usize) {
        let mut file = wav(&format(1, 2, RATE, 16), &[1; 200]);
        for (at, byte) in damage { file[at] = byte; }
        _ = read(&file[..len], None, RATE);
    }
}
