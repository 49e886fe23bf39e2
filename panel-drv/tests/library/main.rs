//! The library's tests, on the simulator. They are one program, so that what they share is compiled once.

mod any_panel;
mod boards;
mod checker;
mod common;
mod dimming;
mod edges;
mod external_driver;
mod gate;
mod hand_overs;
mod layers;
mod linux_panels;
mod made_up;
mod outside;
mod patterns;
mod pins;
mod profiles;
mod random;
mod registers;
mod schedule;
mod sequence;
mod spoiled;
mod table;
