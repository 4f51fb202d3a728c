"""The largest inputs accepted. Each is checked before anything of that size is allocated."""

FFT_LEN = 65_536
STATIONS = 64
OVERSAMPLING = 16
ITERATIONS = 1_000_000
CORRELATION_POINTS = 1 << 25  # stations^2 x fft_len x oversampling
INTERVAL_SYMBOLS = 65_536
INTERVAL_CELLS = 1 << 27  # stations x (guard_len + 1) x symbols
SPECTRUM_CELLS = 1 << 28  # Doppler bins x fft_len, for the fit
REPAIR_SAMPLES = 1 << 25  # of an interval that is held for repair
SCATTERERS = 1_000  # of each kind in a scene: targets, clutter, users
WAYPOINTS = 1_000  # of one target
WALLS = 200  # faces
CORNERS = 1_000  # of an area
PATHS = 2_000_000  # in a traced file
PATH_DELAY = 1 << 20  # samples
SWEEP_POINTS = 10_000
TRIALS = 10_000_000  # in a whole sweep
DETECTIONS = 5_000  # in one report; the strongest are kept
PACKET_BYTES = 8_192
TYPED_BYTES = 1 << 20  # a spec, a scene or a carrier list
TEXT_FILE_BYTES = 16 << 20
SIGMF_META_BYTES = 128 << 20
ARRAY_FILE_BYTES = 256 << 20
MESSAGE_BYTES = 1 << 20
