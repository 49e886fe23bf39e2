//! The command's tests, on the simulator and on files. They are one program, so that what they share is compiled once.

mod bringup;
mod check;
mod common;
mod export;
mod kiosk;
mod names;
mod optics;
mod panels;
mod recipes;
mod service;
mod timing;
mod trees;
mod verify;
