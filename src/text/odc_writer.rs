//! Writes small `.odc` documents for tests.

#[derive(Clone, Copy)]
pub enum Item<'a> {
    /// A run with formatting of its own.
    Text(&'a str),
    Fold {
        open: bool,
        caption: &'a str,
        contents: &'a [Item<'a>],
    },
    View(&'a [Item<'a>]),
    Doodle,
}

pub fn document(items: &[Item]) -> Vec<u8> {
    let mut writer = Writer {
        bytes: b"CDOo\0\0\0\0".to_vec(),
        types: Vec::new(),
    };
    writer.store("Documents.StdDocumentDesc", &[0; 3], true, &mut |writer| {
        writer.view(items)
    });
    writer.bytes
}

struct Writer {
    bytes: Vec<u8>,
    types: Vec<&'static str>,
}

/// What follows a text's list of runs, and how many attributes the list has defined.
#[derive(Default)]
struct Runs {
    characters: Vec<u8>,
    attributes: u8,
}

impl Writer {
    fn integer(&mut self, value: i32) {
        self.bytes.extend(value.to_le_bytes());
    }

    /// Writes what `body` writes, after its length.
    fn counted(&mut self, body: &mut dyn FnMut(&mut Self)) {
        self.integer(0);
        let start = self.bytes.len();
        body(self);
        let length = (self.bytes.len() - start) as i32;
        self.bytes[start - 4..start].copy_from_slice(&length.to_le_bytes());
    }

    fn store(
        &mut self,
        name: &'static str,
        head: &[u8],
        has_child: bool,
        rest: &mut dyn FnMut(&mut Self),
    ) {
        self.bytes.push(0x82);
        for (tag, name) in [(0xF1, name), (0xF0, "Stores.StoreDesc")] {
            if let Some(number) = self.types.iter().position(|&known| known == name) {
                self.bytes.push(0xF2);
                self.integer(number as i32);
                break;
            }
            self.types.push(name);
            self.bytes.extend([&[tag], name.as_bytes(), &[0]].concat());
        }
        self.bytes.extend([0; 8]);
        self.integer(if has_child { 4 + head.len() as i32 } else { 0 });
        self.counted(&mut |writer| {
            writer.bytes.extend(head);
            rest(writer);
        });
    }

    fn view(&mut self, items: &[Item]) {
        self.store("TextViews.StdViewDesc", &[0; 3], true, &mut |writer| {
            writer.text(items)
        });
    }

    fn text(&mut self, items: &[Item]) {
        self.store("TextModels.StdModelDesc", &[0; 6], false, &mut |writer| {
            let mut runs = Runs::default();
            writer.counted(&mut |writer| {
                items.iter().for_each(|item| writer.item(item, &mut runs));
                writer.bytes.push(0xFF);
            });
            writer.bytes.extend(runs.characters);
        });
    }

    fn run(&mut self, length: i32, characters: &[u8], runs: &mut Runs) {
        self.bytes.push(runs.attributes);
        runs.attributes = (runs.attributes + 1).min(32);
        self.store("TextModels.AttributesDesc", &[0; 12], false, &mut |_| {});
        self.integer(length);
        runs.characters.extend(characters);
    }

    fn start_view(&mut self, runs: &mut Runs) {
        self.run(0, &[2], runs);
        self.bytes.extend([0; 8]);
    }

    fn item(&mut self, item: &Item, runs: &mut Runs) {
        match *item {
            Item::Text(text) => {
                let units: Vec<u16> = text.replace('\n', "\r").encode_utf16().collect();
                if units.iter().all(|&unit| unit < 256) {
                    let narrow: Vec<u8> = units.iter().map(|&unit| unit as u8).collect();
                    self.run(narrow.len() as i32, &narrow, runs);
                } else {
                    let wide: Vec<u8> = units
                        .iter()
                        .flat_map(|unit| (unit ^ 0x8000).to_le_bytes())
                        .collect();
                    self.run(-(wide.len() as i32), &wide, runs);
                }
            }
            Item::Fold {
                open,
                caption,
                contents,
            } => {
                let caption = [Item::Text(caption)];
                let (shown, hidden) = if open {
                    (contents, &caption[..])
                } else {
                    (&caption[..], contents)
                };
                self.start_view(runs);
                self.store(
                    "StdFolds.FoldDesc",
                    &[0, 0, 0, 0, 0, open.into(), 0, 0],
                    true,
                    &mut |writer| writer.text(hidden),
                );
                shown.iter().for_each(|item| self.item(item, runs));
                self.start_view(runs);
                self.store(
                    "StdFolds.FoldDesc",
                    &[0, 0, 0, 1, 0, open.into(), 0, 0],
                    true,
                    &mut |writer| {
                        writer.bytes.extend([0x80, 0, 0, 0, 0, 0, 0, 0, 0]);
                    },
                );
            }
            Item::View(items) => {
                self.start_view(runs);
                self.view(items);
            }
            Item::Doodle => {
                self.start_view(runs);
                self.store("DoodleViews.ViewDesc", &[1; 9], false, &mut |_| {});
            }
        }
    }
}
