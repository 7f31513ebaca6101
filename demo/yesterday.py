"""`thermal-flex` with its clock set a day back, so that the demo's hub can have a past."""

import time

AGO_S = 24 * 3600.0

if __name__ == "__main__":
    true_time = time.time
    time.time = lambda: true_time() - AGO_S

    from thermal_flex_hub.cli import main

    main()
