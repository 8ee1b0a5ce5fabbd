//! Plain values in version 2 of Python's pickle format, whose opcodes `pickletools` lists.

use super::datum::{Datum, Factor, Packed};

/// The unpickler keeps the items of a list on its stack until it appends them, so a long list goes in pieces.
const PIECE: usize = 1000;

/// Who will read a pickle.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reader {
    /// A user's `pickle.load`. A factor is a list of its labels.
    User,
    /// The adapter. A factor is a dict with its levels, and a list that holds lists, maps or factors is a tuple, so the
    /// adapter need not search long lists for factors.
    Adapter,
}

/// Appends a whole pickle to `out`. Every number is a float.
pub fn write(datum: &Datum, reader: Reader, out: &mut Vec<u8>) {
    out.extend([0x80, 2]);
    Writer { out, reader }.datum(datum);
    out.push(b'.');
}

struct Writer<'a> {
    out: &'a mut Vec<u8>,
    reader: Reader,
}

impl Writer<'_> {
    fn number(&mut self, number: Option<f64>) {
        let Some(number) = number else { return self.out.push(b'N') };
        // The sign and the payload of a NaN follow the CPU that made it.
        let number = if number.is_nan() { f64::NAN } else { number };
        let mut bytes = [b'G'; 9];
        bytes[1..].copy_from_slice(&number.to_be_bytes());
        self.out.extend_from_slice(&bytes);
    }

    fn text(&mut self, text: &str) {
        self.out.push(b'X');
        self.out.extend((text.len() as u32).to_le_bytes());
        self.out.extend(text.as_bytes());
    }

    fn list<T>(&mut self, items: &[T], write_item: impl Fn(&mut Self, &T)) {
        self.out.push(b']');
        for piece in items.chunks(PIECE) {
            self.out.push(b'(');
            piece.iter().for_each(|item| write_item(self, item));
            self.out.push(b'e');
        }
    }

    fn factor(&mut self, Factor { labels, levels, is_ordered }: &Factor) {
        if self.reader == Reader::User {
            return self.list(labels, Self::datum);
        }
        self.out.extend(b"}(");
        self.text("$factor");
        self.list(labels, Self::datum);
        self.text("levels");
        self.list(levels, Self::datum);
        self.text("ordered");
        self.datum(&Datum::Flag(*is_ordered));
        self.out.push(b'u');
    }

    fn datum(&mut self, datum: &Datum) {
        let is_nested = |item: &Datum| matches!(item, Datum::List(_) | Datum::Map(_) | Datum::Factor(_));
        match datum {
            Datum::Null | Datum::Bytes(_) => self.out.push(b'N'),
            Datum::Flag(flag) => self.out.push(if *flag { 0x88 } else { 0x89 }),
            Datum::Number(number) | Datum::WholeFloat(number) => self.number(Some(*number)),
            Datum::Text(text) => self.text(text),
            Datum::List(items) if self.reader == Reader::Adapter && items.iter().any(is_nested) => {
                self.out.push(b'(');
                items.iter().for_each(|item| self.datum(item));
                self.out.push(b't');
            }
            Datum::List(items) => self.list(items, Self::datum),
            Datum::Packed(Packed(numbers)) => self.list(numbers, |writer, &x| writer.number(Packed::number(x))),
            Datum::Factor(factor) => self.factor(factor),
            Datum::Map(entries) => {
                self.out.extend(b"}(");
                for (key, value) in entries {
                    self.text(key);
                    self.datum(value);
                }
                self.out.push(b'u');
            }
        }
    }
}
