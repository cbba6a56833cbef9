//! `numeric` values as scaled integers, which are ranked many times faster than the server compares them.
//!
//! After its length word, the short form of a value has 16 bits of sign, scale and weight, and then
//! digits of base 10,000 with no zero at either end. The first counts 10,000 ^ weight. That is the
//! form on disk, which no major has changed.

use lpbound_summary::Packing;
use pgrx::varlena;

use super::datum::HEADER;

pub const PACKING: Packing = Packing { pack, unpack };

const FORM_BITS: u16 = 0xc000;
const SHORT: u16 = 0x8000;
const NEGATIVE: u16 = 0x2000;
const SCALE_SHIFT: u16 = 7;
const SCALE_BITS: u16 = 0x3f;
const WEIGHT_BITS: u16 = 0x7f;
const BASE: u64 = 10_000;

/// The form is the number of decimals, and the word is the value times ten to that.
fn pack(image: &[u8]) -> Option<(u8, i64)> {
    let (words, []) = image.get(HEADER..)?.as_chunks() else {
        return None;
    };
    let (head, digits) = words.split_first()?;
    let head = u16::from_ne_bytes(*head);
    let (scale, weight) = (head >> SCALE_SHIFT & SCALE_BITS, (head << 9) as i16 >> 9);
    if head & FORM_BITS != SHORT {
        return None;
    }
    let (Some(first), Some(last)) = (digits.first(), digits.last()) else {
        return (head & (NEGATIVE | WEIGHT_BITS) == 0).then_some((scale as u8, 0));
    };
    let mut whole = 0u64;
    for &digit in digits {
        let digit = Some(u16::from_ne_bytes(digit).into()).filter(|&digit| digit < BASE)?;
        whole = whole.checked_mul(BASE)?.checked_add(digit)?;
    }
    let exactly = |divisor: u64| whole.is_multiple_of(divisor).then_some(whole / divisor);
    let scaled = match 4 * (i32::from(weight) + 1 - digits.len() as i32) + i32::from(scale) {
        _ if *first == [0; 2] || *last == [0; 2] => return None,
        -3 => exactly(1000)?,
        -2 => exactly(100)?,
        -1 => exactly(10)?,
        zeros => whole.checked_mul(10u64.checked_pow(zeros.try_into().ok()?)?)?,
    };
    let scaled = i64::try_from(scaled).ok()?;
    Some((
        scale as u8,
        if head & NEGATIVE == 0 {
            scaled
        } else {
            -scaled
        },
    ))
}

fn unpack(scale: u8, word: i64) -> Vec<u8> {
    let padding = scale.next_multiple_of(4) - scale;
    let mut rest = u128::from(word.unsigned_abs()) * 10u128.pow(padding.into());
    let (mut digits, mut weight) = (Vec::new(), -i16::from(scale.div_ceil(4)) - 1);
    while rest > 0 {
        let digit = (rest % u128::from(BASE)) as u16;
        if digit != 0 || !digits.is_empty() {
            digits.push(digit);
        }
        (rest, weight) = (rest / u128::from(BASE), weight + 1);
    }
    let weight = if word == 0 {
        0
    } else {
        weight as u16 & WEIGHT_BITS
    };
    let sign = if word < 0 { NEGATIVE } else { 0 };
    digits.push(SHORT | sign | u16::from(scale) << SCALE_SHIFT | weight);
    let mut length = 0u32;
    // SAFETY: it writes the four bytes of a length word.
    unsafe {
        varlena::set_varsize_4b((&raw mut length).cast(), (HEADER + 2 * digits.len()) as i32)
    };
    let digits = digits.into_iter().rev().flat_map(u16::to_ne_bytes);
    length.to_ne_bytes().into_iter().chain(digits).collect()
}
