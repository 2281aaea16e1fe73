//! However a trajectory was saved, it gives the same proof, or a message that names the cause.

use crate::harness::{Folder, Members, npy};

struct Sample {
    folder: Folder,
    rows: Vec<Vec<f64>>,
}

impl Sample {
    fn new() -> Sample {
        let folder = Folder::new();
        folder.json("solve lorenz --t1 0.2 -o clean.csv", 0);
        folder.json("certify lorenz clean.csv -o clean.npz", 0);
        Sample { rows: folder.rows("clean.csv"), folder }
    }

    fn lines(&self, line: impl Fn(usize, [f64; 4]) -> String) -> String {
        self.rows
            .iter()
            .enumerate()
            .map(|(k, row)| line(k, row[..].try_into().unwrap()) + "\n")
            .collect()
    }

    fn series(&self, column: usize) -> Vec<f64> {
        self.rows.iter().map(|row| row[column]).collect()
    }

    fn same(&self, content: impl AsRef<[u8]>, options: &str, note: &str) {
        self.folder.write("file", content).says(
            &format!("certify lorenz file -o file.npz {options}"),
            0,
            note,
        );
        assert!(self.folder.read("file.npz") == self.folder.read("clean.npz"), "{note}");
    }

    fn refused(&self, content: impl AsRef<[u8]>, cause: &str) {
        self.folder.write("file", content).says("certify lorenz file", 2, cause);
    }
}

#[test]
fn text_in_any_dialect() {
    let sample = Sample::new();
    let plain = sample.lines(|_, [t, x, y, z]| format!("{t},{x},{y},{z}"));
    sample.same(&plain, "", "by position");
    sample.same(format!("\u{feff}T,X,Y,Z\n{plain}").replace('\n', "\r\n"), "", "x from `X`");
    sample.same(
        format!("Run 7, 2024\n\ntime (s),x [m],y(t),z\ns,m,m,m\n{plain},,,\nEnd\n")
            .replace('\n', "\r"),
        "",
        "Not read as data: lines 1, 4",
    );
    sample.same(format!("0,1,2,3\n{plain}"), "", "taken as a header");
    sample.same(format!("# columns: t x y z\n{plain}").replace(',', " "), "", "by name");
    sample.same(format!("# x(t), y(t), z(t), t in s\n{plain}"), "", "by position");
    sample.same(
        "t x y z\n".to_owned() + &sample.lines(|_, [t, x, y, z]| format!("{t} {x} {y} {z} 7")),
        "",
        "not used: column 5",
    );
    sample.same(format!("timestamp,value1,value2,value3\n{plain}"), "", "by position");
    sample.same(
        format!("sep=;\n{}", plain.replace(',', ";").replace('.', ",")),
        "",
        "decimal comma",
    );
    sample.same(plain.replace(',', " ").replace('.', ","), "", "decimal comma");
    sample.same(
        "# z t y x\n".to_owned()
            + &sample.lines(|_, [t, x, y, z]| {
                format!("  {z:.17e}   {t:.17e}\t{y:.17e} {x:.17e}").replace('e', "D")
            }),
        "",
        "by name",
    );
    sample.same(
        ",t,x,y,z,note\n".to_owned()
            + &sample.lines(|k, [t, x, y, z]| format!("{k},{t},{x},{y},{z},\"a, b\"")),
        "",
        "not used: column 1, `note`",
    );
    sample.same(
        "\"t\" \"x\" \"y\" \"z\"\n".to_owned()
            + &sample.lines(|k, [t, x, y, z]| format!("\"{}\" {t} {x} {y} {z}", k + 1)),
        "",
        "by name",
    );
    sample.same(
        sample.lines(|k, [t, x, y, z]| format!("{k}|{t}|{x}|{y}|{z}")),
        "",
        "t from column 2",
    );
    sample.same(
        sample.lines(|_, [t, x, y, z]| format!("[{t}, {x}, {y}, {z}],")),
        "",
        "by position",
    );
    sample.same(
        sample.lines(|k, [t, x, y, z]| {
            format!("{t},{x},{y},{z}\n").repeat(if k == 3 { 2 } else { 1 })
        }),
        "",
        "same time and state: line 8",
    );
    let wide = |unit: fn(u16) -> [u8; 2], mark: &str| {
        format!("{mark}t\tx\ty\tz\n{}", plain.replace(',', "\t"))
            .encode_utf16()
            .flat_map(unit)
            .collect::<Vec<u8>>()
    };
    sample.same(wide(u16::to_le_bytes, "\u{feff}"), "", "by name");
    sample.same(wide(u16::to_be_bytes, ""), "", "by name");
    sample.same(
        plain.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect::<Vec<u8>>(),
        "",
        "by position",
    );
    sample.same([b"Dur\xe9e\n", plain.as_bytes()].concat(), "", "line 1");
    assert_eq!(sample.folder.pipe("certify lorenz - -o file.npz", plain.as_bytes()).code, 0);
    assert!(sample.folder.read("file.npz") == sample.folder.read("clean.npz"));
}

#[test]
fn one_row_for_each_variable() {
    let sample = Sample::new();
    let row = |column: usize| {
        sample.series(column).iter().map(f64::to_string).collect::<Vec<_>>().join(",")
    };
    sample.same([0, 1, 2, 3].map(row).join("\n"), "", "x from row 2");
    sample.same(
        [("z", 3), ("t", 0), ("x", 1), ("y", 2)]
            .map(|(name, column)| format!("{name},{}\n", row(column)))
            .concat(),
        "",
        "by name",
    );
}

#[test]
fn numpy_files() {
    let sample = Sample::new();
    let (count, by_columns) =
        (sample.rows.len(), [0, 1, 2, 3].map(|column| sample.series(column)).concat());
    sample.same(npy(&format!("({count}, 4)"), false, &sample.rows.concat()), "", "column 2");
    sample.same(npy(&format!("({count}, 4)"), true, &by_columns), "", "column 2");
    sample.same(npy(&format!("(4, {count})"), false, &by_columns), "", "row 2");
    let (mut members, vector) =
        (Members::default(), |column| npy(&format!("({count},)"), false, &sample.series(column)));
    members.set("t.npy", vector(0));
    members.set("y.npy", npy(&format!("(3, {count})"), false, &by_columns[count..]));
    sample.same(members.zipped(), "", "by position");
    ["x", "y", "z"]
        .iter()
        .zip(1..)
        .for_each(|(name, column)| members.set(&format!("{name}.npy"), vector(column)));
    sample.same(members.zipped(), "", "by name");
    sample.refused(npy("(1000000000000, 4)", false, &[0.0; 8]), "cut short");
}

#[test]
fn columns_settle_what_is_ambiguous() {
    let sample = Sample::new();
    let extra = sample.lines(|_, [t, x, y, z]| format!("{t},7,{x},{y},{z}"));
    sample.refused(&extra, "--columns");
    sample.same(&extra, "--columns t,_,x,y,z", "not used: column 2");
    sample.same(format!("t,e,a,b,z\n{extra}"), "--columns x=a,y=4", "as `--columns` says");
    sample.refused("# we saved t, z, y, x and no more\n0 1 2 4\n1 2 3 4\n", "another order");
    sample.refused("0\t-9,000\t1\t1\n1\t-3,311\t1\t1\n", "--decimal");
    sample.refused("t,y,x,w\n0,1,2,3\n1,2,3,4\n", "out of its place");
    sample.refused("t,x,x,y,z\n0,1,2,3,4\n1,2,3,4,5\n", "both column 2 and 3");
    sample.refused("0,2,3,4\n1,5,5,5\n2,5,5,5\n3,5,5,5\n", "--layout");
    sample.refused("t;x;y;z\n1,000;2,500;3,500;4,500\n2,000;2,500;3,500;4,500\n", "--decimal");
}

#[test]
fn faults_name_their_line() {
    let sample = Sample::new();
    let cases = [
        ("0,1,0,0\n1,1,0,0\n1,2,0,0", "line 4: the time 1 is repeated with another state"),
        ("0,1,0,0\n2,1,0,0\n1,2,0,0", "line 4: the times are out of order"),
        ("0,1,0,0\n\n1,NaN,0,0", "line 4: x, in column 2, is `NaN`"),
        ("0,1,0,0\n1,1,,0", "line 3: y, in column 3, is an empty cell"),
        ("0,1,0,0\n1,1,0,0\n2,1", "line 4: y, in column 3, is an empty cell"),
        ("0,1.O,0,0\n1,1,0,0\n2,1,0,0", "line 2: x, in column 2, is `1.O`"),
        ("0,1,0,0\n1,1,0,0\n2,1,0,0,5", "line 4: this row has 5 cells"),
        ("0,1,0,0\nrestart\n1,1,0,0", "line 3: `restart` stands among the rows"),
        ("0,1,0,0\n1,1e999,0,0", "line 3: x"),
        ("0,1,0,0\n1,1,0,0\nl.5,O.2,O.3,O.4", "line 4"),
        ("0,1,0,0", "only one row"),
        ("", "no rows"),
    ];
    for (rows, cause) in cases {
        sample.refused(format!("t,x,y,z\n{rows}"), cause);
    }
    sample.refused("", "the file is empty");
}
