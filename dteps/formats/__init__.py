"""Models that list their states: DRN, PRISM's explicit files, UMB, arrays and Gymnasium."""
