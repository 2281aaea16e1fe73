//! Enumerations whose values have names on the command line and in JSON.

/// Defines a non-exhaustive enumeration with `ALL`, `name`, `Display`, `FromStr` and `Serialize`.
macro_rules! named {
    (
        $(#[$doc:meta])* pub enum $type:ident ($what:literal) {
            $($(#[$variant_doc:meta])* $variant:ident = $name:literal,)*
        }
    ) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
        #[non_exhaustive]
        pub enum $type {
            $($(#[$variant_doc])* #[serde(rename = $name)] $variant,)*
        }

        impl $type {
            /// Every value.
            pub const ALL: &[$type] = &[$($type::$variant),*];

            /// The name on the command line and in JSON.
            pub fn name(self) -> &'static str {
                match self {
                    $($type::$variant => $name,)*
                }
            }
        }

        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.name())
            }
        }

        impl std::str::FromStr for $type {
            type Err = crate::Error;

            fn from_str(text: &str) -> crate::Result<$type> {
                let found = $type::ALL.iter().find(|value| value.name().eq_ignore_ascii_case(text));
                found.copied().ok_or_else(|| {
                    let known = [$($name),*].join(", ");
                    crate::Error::Options(format!("there is no {} `{text}`; choose from {known}", $what))
                })
            }
        }
    };
}

pub(crate) use named;
