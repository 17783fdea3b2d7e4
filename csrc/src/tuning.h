/* Every tuned number of the default path, in the order in which a sample meets them.
 *
 * A name starts with its stage and ends with its unit: _SOC is a share of the capacity, _SD a
 * standard deviation or a count of them, and _SHARE and _RATIO have no unit. Sizes, physical
 * constants and floors that only keep the arithmetic finite stay beside their code. */
#ifndef EBB_TUNING_H
#define EBB_TUNING_H

/* ---- Guard: values. "Of full" is a share of a full cell's voltage ---- */

/* Outside these a reading is impossible: a C-rate, a share of the cut-off, a share of full. */
#define GUARD_MAX_C_RATE    200.0f
#define GUARD_MIN_OF_CUTOFF 0.3f
#define GUARD_MAX_OF_FULL   1.6f
/* Only a cell with water in it is full under this voltage. */
#define GUARD_AQUEOUS_V 2.4f
/* No cell works outside these temperatures. */
#define GUARD_MIN_TEMPERATURE_C (-60.0f)
#define GUARD_MAX_TEMPERATURE_C 120.0f
/* A temperature that leaps further is believed only as fast as a cell could follow it. */
#define GUARD_TEMPERATURE_LEAP_K  10.0f
#define GUARD_TEMPERATURE_K_PER_S 0.5f
/* Each report of the lowest cell stands in for this many samples that have none. */
#define GUARD_IMBALANCE_SAMPLES 100u
/* The clock is stuck after this many samples with one time stamp. */
#define GUARD_MAX_TIES 250u

/* ---- Guard: spikes and steps ---- */

/* A residual that jumps by this share of full is suspect. */
#define GUARD_JUMP_OF_FULL 0.035f
/* A move of the voltage by this much takes a change of load. Once settled, the response to a load
 * is this many times its ohmic drop. */
#define GUARD_STEP_OF_FULL  0.01f
#define GUARD_SETTLED_RATIO 4.0f
/* A residual, a swing or a jump stands out from this many deviations. */
#define GUARD_CLEAR_SD 3.0f
/* A load is clearly heavier at this many times another, and has gone under this share of it. */
#define GUARD_HEAVIER_RATIO 1.5f
#define GUARD_GONE_SHARE    0.2f
/* Above this state of charge the curve is unsure, and a charger may move the voltage. */
#define GUARD_TOP_SOC 0.9f
/* A surge is this many times the largest recent current. The voltage has not answered a change of
 * load if less than this share of the ohmic drop shows. */
#define GUARD_SURGE_RATIO  3.0f
#define GUARD_ANSWER_SHARE 0.15f
/* The largest current rises by at most GUARD_HEAVIER_RATIO and this C-rate a sample, so that one
 * spike hides no other. It fades by this share in GUARD_RECENT_S. */
#define GUARD_LARGEST_RISE_C_RATE 0.5f
#define GUARD_LARGEST_FADE_SHARE  0.1f
/* The model may be out by this many times a response, besides the error of its resistance. */
#define GUARD_RESPONSE_SLACK_RATIO 2.0f
/* With the current unknown, a change of load explains up to this many jumps. */
#define GUARD_LOAD_STEP_JUMPS 6.0f
/* Under the first load, wiring may lose this many times what the pack does. */
#define GUARD_WIRING_RATIO 100.0f
/* At the knee the voltage can fall by this share of itself for each share of charge. */
#define GUARD_KNEE_SLOPE 10.0f
/* What has lasted this many samples, or two over this long, is no spike. A gap is at least that
 * long. */
#define GUARD_HELD_SAMPLES 5u
#define GUARD_HELD_S       20.0f

/* ---- Guard: gaps ---- */

/* A gap is also this many periods long. */
#define GUARD_GAP_PERIODS 2.4f
/* After this long the charge is checked against the voltage. */
#define GUARD_LONG_GAP_S 3600.0f
/* A gap that adds this much to the charge's deviation loses the count. */
#define GUARD_LOST_SOC 0.12f
/* Loads within this share of each other are the same. One is taken to hold unseen for this long,
 * and a rest as long has settled the voltage. */
#define GUARD_SAME_LOAD_SHARE 0.03f
#define GUARD_STEADY_S        300.0f
/* The memory of the guard's means. */
#define GUARD_RECENT_S 120.0f

/* ---- Guard: misfit ---- */

/* The least error of the voltage that means anything: a file that fits its own logs to a few
 * millivolts fits other runs less well. */
#define GUARD_LEAST_SD_OF_FULL 0.005f
/* One reading counts as at most this many times the limit of the mean squared residual. */
#define GUARD_MISFIT_CAP_RATIO 4.0f
/* Below this a sound cell can be volts away, so a misfit is no mismatch. */
#define GUARD_MISFIT_KNEE_SOC 0.2f
/* A filter soon bends to fit anything, so a suspicion stays until this much charge has flowed. */
#define GUARD_PROBATION_SOC 0.25f

/* ---- Guard: presence ---- */

/* Under this share of both the cut-off and the last voltage there is no pack, unless the load goes
 * on or, with no load before, is more than a sensor's noise. */
#define PRESENCE_ABSENT_SHARE 0.75f
#define PRESENCE_NOISE_C_RATE 0.15f
/* A pack that has been away this long may be another. */
#define PRESENCE_SWAP_S 3.0f
/* A pack at the voltage of this much more charge than was counted has been refilled unseen. The
 * second is enough across a gap, or early in a cycle. */
#define PRESENCE_FULLER_SOC   0.4f
#define PRESENCE_REFILLED_SOC 0.2f
/* Many chargers stop at this current, and a smaller one cannot lift a lithium cell to its full
 * voltage. */
#define PRESENCE_TOPPED_C_RATE 0.1f
/* A first reading stands once the voltage has gone this long without a step upwards. */
#define PRESENCE_SETTLE_S 10.0f

/* ---- Guard: clock ---- */

/* A step this long, and this many periods, waits for the next sample to confirm it. A pack that has
 * changed over it is more likely charged than swapped. */
#define CLOCK_LEAP_S       600.0f
#define CLOCK_LEAP_PERIODS 10.0f
/* A clock that falls less than this, and not to near zero, is left to catch up. Otherwise this many
 * samples show that it has restarted. */
#define CLOCK_SETBACK_S       10.0f
#define CLOCK_RESTART_SAMPLES 3u
/* A restarted clock that reads no more than this shows how long the device was away. */
#define CLOCK_BOOT_S 30.0f
/* The period moves by at most this ratio a sample, so that one gap does not hide the next. */
#define CLOCK_PERIOD_RATIO 4.0f

/* ---- Guard: sensors ---- */

/* A reading may be stuck once it has stood for this many samples, and a voltage for this long. */
#define SENSOR_STUCK_SAMPLES 8u
#define SENSOR_STUCK_S       10.0f
/* A move of the voltage is certain from this many of the sensor's steps. */
#define SENSOR_CLEAR_STEPS 4.0f
/* A stuck voltage should have answered the load with this share of the resistance. */
#define SENSOR_STUCK_OHM_SHARE 0.5f
/* A move of the voltage that noise does not explain. */
#define SENSOR_CLEAR_MOVE_OF_FULL 0.003f
/* Liveliness is the share of currents that differ from the last. Above this a sensor flickers. */
#define SENSOR_LIVELY_SHARE 0.5f
/* A current this lively that stands for this many samples is frozen, and smaller swings count
 * against it. */
#define SENSOR_FROZEN_LIVELY_SHARE 0.9f
#define SENSOR_FROZEN_SAMPLES      30u
/* Swings that prove a current stuck, if it flickered and if not: a spike is two. Each sample keeps
 * this share of the count. */
#define SENSOR_LIVELY_SWINGS     2.2f
#define SENSOR_QUIET_SWINGS      6.0f
#define SENSOR_SWINGS_KEPT_SHARE 0.998f
/* Each change of the current votes on its liveliness, and on its sign from -1 to 1, with this
 * weight. Above the limit it is reversed. */
#define SENSOR_VOTE_GAIN  0.15f
#define SENSOR_SIGN_LIMIT 0.6f
/* A step of the voltage has a whole vote if this many times it is the largest of three. Another
 * timing must lead the true one by this much. */
#define SENSOR_VOTE_RATIO 1.5f
#define SENSOR_SKEW_LEAD  0.2f
/* The share of a new reading in the guard's short means, and in the load of a gap. */
#define SENSOR_MEAN_GAIN 0.2f
/* A sensor is back once it shows this share of the load that the voltage does. */
#define SENSOR_BACK_SHARE 0.4f
/* The rise that is due grows by the ohmic drop in each such time, but not past the voltage at rest.
 */
#define SENSOR_RELAXING_S 15.0f
/* A sample keeps this share of the count of sags. A small load explains a fall of this share of the
 * voltage for each share of charge, short of the knee. */
#define SENSOR_SAGS_KEPT_SHARE 0.98f
#define SENSOR_CURVE_SLOPE     0.6f
/* No sound sensor misses a move this large. An idle pack that sags so far, for this many samples,
 * has an unmetered load. */
#define SENSOR_SAG_OF_FULL 0.025f
#define SENSOR_SAG_SAMPLES 3.5f
/* Above the first the file has so few cells that the readings are of no use. No charger holds a
 * pack above the second. */
#define SENSOR_FAR_TOO_HIGH_OF_FULL 1.12f
#define SENSOR_CHARGER_OF_FULL      1.2f

/* ---- Guessing the current ---- */

/* The model's voltage may be off by its least error and this share of the ohmic drop. */
#define GUESS_ERROR_OHM_SHARE 0.3f
/* The state of charge's deviation grows by this share of what is guessed. It is at most that share
 * of what is left, and at most the second figure. */
#define GUESS_SD_SHARE    0.3f
#define GUESS_MOST_SOC_SD 0.2f
/* The bounds of a load learned from guesses lie further out by this ratio. */
#define GUESS_LOAD_RATIO 1.35f

/* ---- Start ---- */

/* A cell that has lost capacity has gained resistance, by about this share of its extra drain. */
#define START_RESISTANCE_PER_DRAIN 0.5f
/* A pack is as likely to start full, which is above this, as anywhere else. */
#define START_FULL_LOW_SOC 0.98f
/* From this chance of full up to twice it, the estimate moves from the mean to full. */
#define START_FULL_CHANCE 0.3f
/* A first reading has no past to explain it, and is this many times as noisy as a later one. */
#define START_NOISE_RATIO 2.0f
/* One reading never gives the charge better than this. */
#define START_LEAST_SOC_SD 0.003f

/* ---- Filter: every model ---- */

/* Random walks, as deviations after a whole capacity of charge has flowed. */
#define MODEL_SOC_WALK_SD        0.002f
#define MODEL_DRAIN_WALK_SD      0.005f
#define MODEL_RESISTANCE_WALK_SD 0.05f
/* A current sensor's offset makes the count wander even at rest; this is per root hour. */
#define MODEL_SOC_DRIFT_SD 0.001f
/* Voltage errors last about this long, so quicker sampling brings no more information. */
#define MODEL_ERROR_MEMORY_S 30.0f
/* Under a heavy load they last only for this much charge. */
#define MODEL_ERROR_MEMORY_SOC 0.008f
/* Heat changes a cell less than cold: a kelvin above what the file covers counts as this share of
 * one. */
#define MODEL_HEAT_SHARE 0.2f
/* A residual beyond this many deviations pulls no harder than one at it. */
#define FILTER_OUTLIER_SD 4.0f
/* Julier's kappa. Being positive, it keeps every weight positive. */
#define FILTER_UKF_KAPPA 1.0f

/* ---- Filter: the default model ---- */

/* Shares of the settled voltage loss that are uncertain: slowly, for current and for each kelvin
 * beyond what the cell file covers, and from sample to sample, for current that differs from its
 * recent mean. */
#define ECM_NOVEL_ERROR_SHARE 0.25f
#define ECM_ERROR_SHARE_PER_K 0.008f
#define ECM_SWING_ERROR_SHARE 0.1f
/* Below the first charge the knee is near, and a reading is off by this share of the fall over the
 * next stretch of charge. */
#define ECM_KNEE_BELOW_SOC   0.5f
#define ECM_KNEE_ERROR_SHARE 0.15f
#define ECM_KNEE_AHEAD_SOC   0.1f
/* Near full it is off by this many times that share, since tops differ as knees do. */
#define ECM_TOP_RATIO 0.5f
/* An unknown temperature adds this share of the voltage to the drift of the bias. */
#define ECM_LEAST_DRIFT_OF_VOLTAGE 0.002f
/* At a current that the file does not cover at all, the resistance ratio walks by this in a
 * capacity. */
#define ECM_NOVEL_RESISTANCE_SD 0.5f
/* A fit's slow error shows in full as an offset, and only partly as a drift. What the cell did
 * before the first sample, hysteresis included, adds to the offset. */
#define ECM_BIAS_DRIFT_RATIO 0.5f
#define ECM_HISTORY_V        0.008f
/* Its quick error is far from independent, and informs like noise this many times as large. */
#define ECM_NOISE_RATIO 3.0f
/* A load that is on at the first reading may have begun just now or long ago, so the lags start at
 * these shares of it. */
#define ECM_FIRST_FAST_SHARE   0.9f
#define ECM_FIRST_MIDDLE_SHARE 0.5f
/* The bias forgets itself as this share of the capacity flows. A prediction leaves out this share
 * of any rise that comes of it. */
#define ECM_BIAS_MEMORY_SOC    0.2f
#define ECM_IGNORED_RISE_SHARE 0.5f
/* An aged cell's curve is not just shorter: it sags in the middle, by this share of its rise from
 * 16% to 96% for each unit of extra drain. Without it the sag is read as lost capacity. */
#define ECM_SAG_PER_DRAIN 0.13f
/* Below empty the voltage runs away this many times as steeply as above full. */
#define ECM_CLIFF_RATIO 3.0f

/* ---- The pack in use ---- */

/* A pack under a load with less ohmic drop than this shows about its rest voltage. */
#define PACK_IDLE_DROP_V 0.015f
/* Under this share of the cut-off the pack is collapsing, and shows nothing of use. */
#define PACK_SPENT_OF_CUTOFF 0.97f
/* This much net flow outside work is real. Put back, it is a charge and ends the cycle. Drawn, it
 * is a load. */
#define PACK_NET_SOC 0.02f
/* Readings are averaged over this much charge: three seconds of a flight. */
#define SEGMENT_SOC 0.004f

/* ---- Charging ---- */

/* A charge has tapered under this C-rate and this share of its highest current. It began to when
 * it fell under the last share. */
#define CHARGE_END_C_RATE   0.05f
#define CHARGE_END_OF_PEAK  0.33f
#define CHARGE_STEADY_SHARE 0.9f
/* A charger holds its voltage if that has moved by less than this share of the ohmic drop. */
#define CHARGE_HELD_SHARE 0.2f
/* It is full above the first voltage, or above the second if no charge has been seen, unless the
 * count falls short by more than its uncertainty and this. */
#define CHARGE_FULL_OF_FULL    0.99f
#define CHARGE_FLOAT_OF_FULL   1.02f
#define CHARGE_COUNT_SLACK_SOC 0.1f
/* One charge to full differs from the next by this. */
#define CHARGE_FULL_SD 0.005f
/* The voltage shows the charger for this long, or until this much has been drawn. */
#define CHARGE_SETTLE_S   7200.0f
#define CHARGE_SETTLE_SOC 0.01f
/* The taper's time constant until one has been seen, and its limit. */
#define CHARGE_TAPER_S         900.0f
#define CHARGE_LONGEST_TAPER_S 36000.0f

/* ---- The current sensor's offset ---- */

/* Its deviation before any evidence, and its limit. It may move by this share of the first in a
 * window of this length. */
#define OFFSET_SD_C_RATE   0.002f
#define OFFSET_MOST_C_RATE 0.02f
#define OFFSET_WALK_SHARE  0.1f
#define OFFSET_WINDOW_S    21600.0f
/* A resting cell's voltage wanders by this, which is also the least noise of a learned curve. The
 * filter corrects this share of the charge that flows for other reasons. */
#define OFFSET_WANDER_V   0.005f
#define OFFSET_FLOW_SHARE 0.2f
/* A curve may be off by this share of its voltage. */
#define OFFSET_CURVE_OF_VOLTAGE 0.01f
/* A voltage that falls within this ratio of what the count says shows a true load. */
#define OFFSET_LOAD_RATIO 3.0f
/* A window at rest stays open until its count should have lowered the voltage by this, or the
 * voltage has clearly fallen. */
#define OFFSET_VISIBLE_V 0.0005f

/* ---- The knee ---- */

/* The places that are tried lie this far apart. */
#define KNEE_SPACING_SOC 0.0125f
/* The voltage's slope may be off by this share of itself, and by this share of the voltage over a
 * whole capacity. A change of the loss may be off by this share. */
#define KNEE_SLOPE_SD         0.4f
#define KNEE_SLOPE_OF_VOLTAGE 0.08f
#define KNEE_LOSS_SD          0.3f
/* An innovation that stands out is a step. Steps are spread as thinly as noise of this deviation. A
 * fall that goes on for more than this many segments is none. */
#define KNEE_STEP_RARITY_V 0.3f
#define KNEE_STEP_SEGMENTS 2.0f
/* Each segment moves the means of the lag and the noise by this share. No segment is quieter than
 * the second figure. */
#define KNEE_MEAN_GAIN     0.15f
#define KNEE_LEAST_NOISE_V 0.001f
/* Evidence fades over this much charge, and a cycle must draw as much before it counts in full. */
#define KNEE_MEMORY_SOC 0.05f
/* A load has settled once the slowest lag has reached this share of the middle one. */
#define KNEE_SETTLED_SHARE 0.5f
/* The limit of a place's log odds. */
#define KNEE_MOST_ODDS 14.0f
/* The degrees of freedom of an innovation: tails that forgive one bad segment, and not three. It
 * must be even, and at most 10. */
#define KNEE_FREEDOM 8.0f
/* Once one place has the second log odds, the others keep only this share of their distance from
 * it. */
#define KNEE_PLACE_SHARE 0.28f
#define KNEE_BEGUN_ODDS  2.0f
/* A pack whose charge is this uncertain may be on the steep top of its curve. */
#define KNEE_UNSURE_SOC 0.1f
/* A knee is believed from this charge down, and fully this much lower. */
#define KNEE_EARLIEST_SOC 0.85f
#define KNEE_ONSET_SOC    0.2f
/* A plateau falls by at least this share of the voltage in a capacity. A place is fully a knee
 * if it is this many times as steep. */
#define KNEE_USUAL_OF_VOLTAGE 0.1f
#define KNEE_STEEP_RATIO      3.5f
/* The bounds take a trend of the voltage to steepen or ease by this share. */
#define KNEE_TREND_SHARE 0.7f

/* ---- Health ---- */

/* Until the vehicle has shown otherwise, a pack that has been out of sight is the one before with
 * this chance. */
#define HEALTH_SAME_CHANCE 0.8f
/* A voltage that misleads points to a drain this far from the true one. It does so with these
 * odds, and ever less under this charge, where the knee settles it. */
#define HEALTH_MISLED_SD   0.2f
#define HEALTH_MISLED_ODDS 0.12f
#define HEALTH_MISLED_SOC  0.4f
/* The odds are these if it points to a loss, and a thermometer rules out the cold. */
#define HEALTH_MISLED_LOSS_ODDS 0.005f
/* Without a thermometer, the voltage may point this far from the true drain for each factor of e by
 * which the resistance is above the usual one. */
#define HEALTH_COLD_SD 0.25f
/* The limit of the uncertainty about a gain in capacity that only the voltage shows. */
#define HEALTH_MOST_GAIN_SD 0.05f
/* No voltage shows a pack to hold more than this many times what its file or its past says. */
#define HEALTH_MOST_GAIN_RATIO 1.5f
/* The chance that a string has a weak cell that gives out somewhere, in full once this much has
 * been drawn. */
#define HEALTH_WEAK_CELL_CHANCE 0.1f
#define HEALTH_WEAK_CELL_SOC    0.5f
/* What a string as a whole seems to have lost, its weakest cell has lost this many times more. That
 * is at most this many deviations of the fleet and this share of what is left, and is uncertain by
 * the last share of itself. */
#define HEALTH_UNEVEN_RATIO     2.0f
#define HEALTH_UNEVEN_SD        3.5f
#define HEALTH_WEAKEST_SHARE    0.45f
#define HEALTH_WEAKEST_SD_SHARE 0.5f
/* The chance that a pack has aged unseen, and that one in sight has. It has then on average lost
 * this many of ageing_sd. */
#define HEALTH_WORN_CHANCE          0.15f
#define HEALTH_WORN_IN_SIGHT_CHANCE 0.02f
#define HEALTH_WORN_SHIFT_SD        1.6f
/* One pack's capacity and resistance differ by these shares from cycle to cycle. */
#define HEALTH_BETWEEN_CYCLES_SD            0.012f
#define HEALTH_RESISTANCE_BETWEEN_CYCLES_SD 0.05f
/* Bounds: a file fitted under a heavy load may know under half of the capacity, and no pack works
 * on with a fifth of it. */
#define HEALTH_MOST_CAPACITY_RATIO   2.5f
#define HEALTH_MOST_DRAIN            5.0f
#define HEALTH_MOST_RESISTANCE_RATIO 10.0f

/* ---- Learning across cycles ---- */

/* A cycle teaches nothing if it drew less than the first, or more than the second on a guess. */
#define LESSON_LEAST_SOC   0.1f
#define LESSON_GUESSED_SOC 0.05f
/* One that gives the drain to within this counts as half a cycle. The knee gives the charge to
 * within the second. */
#define LESSON_TELLING_SD 0.05f
#define LESSON_KNEE_SD    0.01f
/* The charge above a cycle's start is known to this share of itself. */
#define LESSON_UNSEEN_SD 0.25f
/* A pack on the knee at cut-off is at most this far above where its file would be. */
#define LESSON_KNEE_SLACK_SOC 0.05f
/* A cycle that stops on what may be the knee's shoulder keeps this share of the charge that it
 * seems to have lost there. */
#define LESSON_SHOULDER_SHARE 0.5f
/* Under no load, a plateau lies above the first, and the steepest part of a knee below the second.
 */
#define LESSON_PLATEAU_SOC 0.25f
#define LESSON_FOOT_SOC    0.03f
/* Two findings differ clearly from this many deviations apart. One cycle raises the capacity by no
 * more. */
#define LESSON_CLEAR_SD 2.0f
/* A label is often a little modest. */
#define LESSON_LABEL_DRAIN 0.9f
/* The cell file counts as this many cycles for a typical pack and for the spread between packs.
 * Older cycles than this many fade. */
#define LESSON_FILE_CYCLES        0.3f
#define LESSON_FILE_SPREAD_CYCLES 2.0f
#define LESSON_FLEET_CYCLES       20.0f
/* No record rules out that the pack has been changed, or that it has not. */
#define LESSON_LEAST_SAME_CHANCE 0.05f
/* The trace is finest within this charge of its newest point, and of its start over this ratio. */
#define TRACE_FINE_SOC  0.03f
#define TRACE_TOP_RATIO 2.0f
/* A load swings if it differs from its recent mean by this share. */
#define TRACE_SWING_SHARE 0.1f
/* Two cycles' voltages differ by at least this, which sets the weight of a cell file against them.
 * Each cycle moves the curve by at least this share. */
#define CURVE_REPEAT_SD_V 0.016f
#define CURVE_LEAST_GAIN  0.15f
/* A finding fades over this much charge beyond the cycle's ends. */
#define CURVE_REACH_SOC 0.5f
/* A cycle that would have begun above this is misplaced, as is one that began under the cut-off. It
 * teaches the curve nothing. */
#define CURVE_FULLEST_SOC 1.05f
/* A full pack that rests this far above its curve is fresh from the charger. */
#define CURVE_SURFACE_V 0.05f
/* A resistance is half believed when it shows as this much loss. */
#define CURVE_TELLING_V 0.04f
/* In a string, this share of a knee's distance from where it was due is scatter between packs. */
#define CURVE_SCATTER_SHARE 0.7f
/* Bounds: a share of the cell file's voltage, and a ratio to its resistance. */
#define CURVE_MOST_SHIFT     0.3f
#define CURVE_MOST_OHM_RATIO 6.0f
/* The deviation of where cut-off falls once the knee has been seen, and the furthest that it may be
 * from the file's. */
#define CURVE_END_SD      0.015f
#define CURVE_MOST_END_SD 0.15f
/* Under another load than it was learned at, the curve is off by this share of the change in loss.
 * There, and at charges that no cycle has passed, the bias may move by this many times the error.
 */
#define CURVE_LOAD_SHARE  0.4f
#define CURVE_NOVEL_RATIO 0.8f
/* A cell file with this slow error describes a chemistry and not a cell. Its curve goes on upwards,
 * at its slope over this much charge, for a pack that rests between these shares of full. That is
 * unless its last hundredth is this many times as steep. */
#define CURVE_GENERIC_SD_V    0.03f
#define CURVE_TOP_SOC         0.2f
#define CURVE_HIGHER_OF_FULL  1.012f
#define CURVE_HIGHEST_OF_FULL 1.06f
#define CURVE_CLIFF_RATIO     2.5f
/* What was learned is restored to a cell whose capacity and voltage are within this share. */
#define LEARNED_SAME_SHARE 0.05f

/* ---- Ebb's score of itself ---- */

/* No correction counts as this many cycles, and older cycles than the second fade. */
#define SCORE_PRIOR_CYCLES 8.0f
#define SCORE_KEPT_CYCLES  15.0f
/* The score scales a deviation between these, and an error counts as at most the second. */
#define SCORE_LEAST_SD 0.4f
#define SCORE_MOST_SD  2.5f

/* ---- The current sensor's scale ---- */

/* The count is too low if the voltage has shown this many times as much, and too high if it has
 * shown this much less. A curve may be off by the third. */
#define SCALE_LOW_RATIO 2.5f
#define SCALE_HIGH_SOC  0.25f
/* It is lowered only once it has all but this much left. */
#define SCALE_SPENT_SOC 0.1f
#define SCALE_SLACK_V   0.03f

/* ---- Status ---- */

/* An empty pack's voltage recovers at rest, so it stays empty until this much is put back. */
#define STATUS_REFILL_SOC 0.02f
/* A file's priors are a fair guide this far beyond its ranges of current and temperature. */
#define STATUS_LIGHT_RATIO   0.6f
#define STATUS_HEAVY_RATIO   1.5f
#define STATUS_COLD_MARGIN_K 8.0f
#define STATUS_HOT_MARGIN_K  12.0f
/* A stated power is taken at this many times the cut-off, and a plan by this many of its points. */
#define STATUS_WORKING_OF_CUTOFF 1.25f
#define STATUS_PLAN_POINTS       128u

/* ---- Load history ---- */

/* A current below this is no load. */
#define HISTORY_REST_C_RATE 0.005f
/* The time constant of the recent means. */
#define HISTORY_RECENT_S 20.0f
/* Spans start this short, to resolve a brief flight. */
#define HISTORY_FIRST_SPAN_S 10.0f
/* Peaks are read from the load smoothed over this long. */
#define HISTORY_SMOOTH_S 1.7f
/* Older load is forgotten once the row holds a whole capacity, or this much time. */
#define HISTORY_KEPT_S 604800.0f
/* Merged spans keep this share of the ties between them. */
#define HISTORY_TIES_KEPT_SHARE 0.25f
/* A load under this share of the work is idling. A change of load that has lasted this long is
 * real. */
#define HISTORY_IDLE_SHARE 0.1f
#define HISTORY_SURGE_S    5.0f
/* A load this many times its mean so far has risen. */
#define HISTORY_RISE_RATIO 1.2f
/* Work that is lighter than the resting limit goes on while the load is above this share of it. */
#define HISTORY_LIGHT_WORK_SHARE 0.5f
/* Idling that has drawn this much replaces the work. */
#define HISTORY_NEW_WORK_SOC 0.25f
/* A pause is short up to this time. */
#define HISTORY_PAUSE_S 180.0f
/* A long one is part of the duty for this many times the usual length, of the last so many. */
#define HISTORY_PAUSE_RATIO      2.0f
#define HISTORY_KEPT_PAUSES      16.0f
#define HISTORY_REGENERATION_SOC 0.002f
/* A pause this many times as long as the usual one is odd. */
#define HISTORY_ODD_PAUSE_RATIO 4.0f
/* Regeneration is briefer than a pause, so time spent charging counts this many times. */
#define HISTORY_CHARGING_RATIO 3.0f
/* The sensor's noise is a mean over this many readings, and a load is this many times as large. */
#define HISTORY_NOISE_READINGS 60.0f
#define HISTORY_NOISE_RATIO    6.0f
/* A current of this many times the resting limit is a load at once. */
#define HISTORY_CLEAR_LOAD_RATIO 4.0f

/* ---- Forecast of the load. docs/accuracy.md says how these were chosen ---- */

/* Most loads hold their power. Levels this close, as a share of their sum, count as the same, and
 * ties move the log odds with this weight. */
#define FORECAST_POWER_ODDS 2.5f
#define FORECAST_TIE_SHARE  0.0035f
#define FORECAST_TIE_WEIGHT 4.0f
/* Deviations of the future mean, as shares: for not knowing current from power, and for a steady
 * load that may yet change. */
#define FORECAST_POWER_SHARE_SD 0.2f
#define FORECAST_CHANGE_SD      0.02f
/* Until it has been watched for the second time, a varying load is assumed to hold each level for
 * the first. */
#define FORECAST_SWING_MEMORY_S 8.0f
#define FORECAST_YOUNG_S        800.0f
/* The future is averaged over at least this much charge, which bounds the uncertainty at the end.
 */
#define FORECAST_LEAST_AHEAD_SOC 0.02f
/* A mean is more often exceeded by far than undercut by far: the lower reach is this share. */
#define FORECAST_LIGHTER_SHARE 0.6f
/* Cut-off is uncertain over about this share of the capacity, so that is the window for peaks. */
#define FORECAST_PEAK_WINDOW_SOC 0.07f
/* After one window, the worst peak may yet be exceeded by this share. */
#define FORECAST_PEAK_UNSEEN_SHARE 0.5f
/* A peak is tall from this share of the typical one. Peaks this far above the mean are waited for
 * in full, and the tallest trajectory waits this share as long. The wait fades with the time left
 * at this rate. */
#define FORECAST_TALL_SHARE    0.9f
#define FORECAST_ROUGH_SHARE   0.2f
#define FORECAST_SOONEST_SHARE 0.05f
#define FORECAST_WAIT_FADE     0.6f
/* The median takes a new and heavier load to go on for this many times as long as it has. */
#define FORECAST_RISE_LASTS 2.0f
/* A supply that charges in the pauses leaves at least this share of the work as net drain. */
#define FORECAST_LEAST_NET_SHARE 0.25f
/* The deviation of an idle load, and of the work between cycles until two have been seen. Older
 * cycles than this many capacities fade. */
#define FORECAST_IDLE_SD        0.2f
#define FORECAST_VEHICLE_SD     0.25f
#define FORECAST_VEHICLE_CYCLES 8.0f
/* One cycle may have been untypical by this, which adds to that deviation, and n by 1/n of it. */
#define FORECAST_UNTYPICAL_SD 0.7f
/* A cycle this many variances from the others is as likely as not another kind of work. */
#define FORECAST_ALIKE_VARIANCES 4.0f
/* The other cycles' peaks count as much as this one's when it has drawn this much. */
#define FORECAST_VEHICLE_SOC 0.2f
/* Their swings count as much as its own when it has lasted this many of their levels. */
#define FORECAST_VEHICLE_LEVELS 2.0f
/* How long a prediction holds a peak. */
#define FORECAST_PEAK_S 6.0f

/* ---- Outlook ---- */

/* Further uncertainty about where cut-off falls, as a share of capacity: for each 1C beyond the
 * currents that the cell file covers, and for each kelvin beyond its temperatures. */
#define OUTLOOK_SOC_SD_PER_C_RATE 0.02f
#define OUTLOOK_SOC_SD_PER_K      0.003f
/* Measured cells lose about this much more capacity there than the priors of a fit foresee. */
#define OUTLOOK_LOST_SOC_PER_K 0.0035f
/* That shows in full this far from cut-off, and nearer to it in proportion. */
#define OUTLOOK_FAR_SOC 0.4f

/* ---- Level ---- */

/* The level starts again if it is under this share of the usable charge, less this margin. */
#define LEVEL_WRONG_SHARE  0.33f
#define LEVEL_WRONG_MARGIN 0.02f
/* It is never spread over less than this share of itself. */
#define LEVEL_LEAST_SHARE 0.1f

/* ---- Prediction ---- */

/* A leg takes this share of the emptiest lane's charge, within limits: long while the curve is
 * flat, short at the knee. */
#define ROLLOUT_LEG_SHARE   0.0625f
#define ROLLOUT_MIN_LEG_SOC 0.005f
#define ROLLOUT_MAX_LEG_SOC 0.02f
/* Under the learned load the centre ends within this many legs, which keeps a whole prediction to
 * its instructions. For that, a leg may take up to this much of the heaviest lane. */
#define ROLLOUT_PACED_LEGS    112.0f
#define ROLLOUT_PACED_LEG_SOC 0.04f
/* The default budget allows this many legs, besides one for each point of a profile. */
#define ROLLOUT_LEGS 380u
/* A plan gets this many more for each swing between full and empty, of which it may have one for
 * each point, and on average one in this time. */
#define ROLLOUT_SWING_LEGS 120u
#define ROLLOUT_SWING_MS   1800000u
/* At a fixed step, the first trajectory is noted at least once in this many automatic legs. */
#define ROLLOUT_UNWATCHED_LEGS 8u
/* Futures that all end on one peak would give an interval of no width. Each side gets at least this
 * share of the time left. */
#define SIGMA_PAD_SHARE 0.002f

/* ---- Cut-off. "Room" is the height above the cut-off, as a share of a full cell's ---- */

/* The end is near under this charge, or with this little room in about this time. A slow
 * sample fades the lowest voltage by no more than this share. */
#define CUTOFF_LOW_FADE_SHARE 0.05f
#define CUTOFF_NEAR_SOC       0.35f
#define CUTOFF_NEAR_ROOM      0.25f
#define CUTOFF_LOW_MEMORY_S   60.0f
/* Unless the voltage is low, `critical` needs a count with less usable charge than this. */
#define CUTOFF_PLAUSIBLE_SOC 0.45f
/* With no prediction to be had, this little room calls for the last alarm. */
#define CUTOFF_IMMINENT_ROOM 0.1f
/* A move of the voltage that neither noise nor the temperature explains. */
#define CUTOFF_CLEAR_OF_FULL 0.01f
/* With no load, or in a surge far from the end, a leap to under the cut-off must last this long. */
#define CUTOFF_UNLOADED_S 5.0f
/* A pack that vanishes near its end has tripped, if it carried this share of its recent load. */
#define CUTOFF_TRIP_LOAD_SHARE 0.5f
/* A pack is sound again after this long at the voltage of this much more charge. */
#define CUTOFF_SOUND_S   10.0f
#define CUTOFF_SOUND_SOC 0.3f

/* ---- Alarm ---- */

/* The bound counts as at least this share of the median, less under this level, and none of it once
 * a knee has these log odds. */
#define ALARM_MEDIAN_SHARE 0.55f
#define ALARM_FADING_LEVEL 0.1f
#define ALARM_KNEE_ODDS    8.0f
/* It must stay under a limit while a full pack draws the first, and an empty one the second. */
#define ALARM_WAIT_SOC       0.3f
#define ALARM_LEAST_WAIT_SOC 0.0005f
/* An alarm falls when the bound has stayed this long above its limit times a ratio. The lower ratio
 * holds once the charge has risen by this much. */
#define ALARM_CLEAR_S       120.0f
#define ALARM_CLEAR_RATIO   1.5f
#define ALARM_SURE_RATIO    4.0f
#define ALARM_RECHARGED_SOC 0.05f
/* No pack is empty with this much charge. */
#define ALARM_SOUND_SOC 0.5f
/* A pack found afresh is another if it is this much fuller, or this full. */
#define ALARM_FULLER_SOC 0.15f
#define ALARM_FULL_SOC   0.9f
/* A prediction is due when the charge has moved by this share of itself, up to a limit, or the room
 * above the cut-off has shrunk to this share. */
#define ALARM_DUE_SHARE      0.1f
#define ALARM_DUE_MOST_SOC   0.02f
#define ALARM_DUE_ROOM_SHARE 0.75f
/* A clock that gives this many samples one time may be stuck. That is acted on if they are the
 * first, or if the voltage is about to reach the cut-off. */
#define ALARM_TIES 50u
/* Silence for this long, and this many periods, makes the last answer stale. */
#define ALARM_SILENCE_S       5.0f
#define ALARM_SILENCE_PERIODS 3.0f

#endif
