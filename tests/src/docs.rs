//! The pages of the manual, so that their samples are compiled and run as doctests.
