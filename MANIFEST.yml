title: gr-chirpim
version: 0.3.0
brief: Index modulation with circularly-shifted chirps, from single symbols to a packet link
tags:
  - sdr
  - chirp
  - index modulation
  - DFT-s-OFDM
  - packet radio
author:
  - The gr-chirpim contributors
copyright_owner:
  - The gr-chirpim contributors
license: GPL-3.0-or-later
gr_supported_version:
  - "3.10"
description: |-
  A low-rate modem that carries data in which circular shifts of a chirp are sent, and in their
  phases. It has Companion blocks for each stage of a symbol and for whole packets, a NumPy API
  that works without GNU Radio, and a command for loopbacks, recordings and error-rate simulation.
file_format: 1
