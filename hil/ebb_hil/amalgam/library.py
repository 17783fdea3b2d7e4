"""The amalgamation as a library folder, in the layout that Arduino and PlatformIO share."""

import json

from ebb import Cell, __version__
from ebb_hil.amalgam.join import MARK
from ebb_hil.commands.export import c_header

_SUMMARY = "Battery prognoser: the time to cut-off, with an interval and alarms."
_DETAILS = "It needs a 32-bit processor, and uses no heap."
_PROPERTIES = f"""\
# {MARK}.
name=Ebb
version={__version__}
author=The Ebb authors
maintainer=The Ebb authors
sentence={_SUMMARY}
paragraph={_DETAILS}
category=Data Processing
url=
architectures=*
includes=ebb.h
"""
_MANIFEST = {
    "name": "Ebb",
    "description": f"{MARK}. {_SUMMARY} {_DETAILS}",
    "version": __version__,
    "keywords": ["battery", "prognostics"],
    "license": "MIT",
    "frameworks": "*",
    "platforms": "*",
    "headers": "ebb.h",
}
_SKETCH = """\
//
// Prints the time that a pack has left, and lights the LED once the reserve is reached. Describe
// your own pack with `ebb export --output cell.h`, and put your sensor into readPack().
#include <ebb.h>

#include "cell.h"

const float VOLTS_PER_COUNT = 2 * 3.3f / 1023; // A0, behind a divider of two equal resistors
const float AMPS_PER_COUNT = 3.3f / 1023;      // A1, from an amplifier that gives 1 V an ampere
const uint32_t PERIOD_MS = 1000;
const float RESERVE_S = 300, CRITICAL_S = 60;

static ebb_prognoser prognoser;
static ebb_predictor predictor;
static const ebb_load learnedLoad = {};
static bool predicting = false;
static uint32_t sampledMs = 0;
static int64_t clockMs = 0; // which, unlike millis(), does not wrap after 49 days

// A discharge is positive. Leave out what you do not measure.
static void readPack(ebb_sample *sample) {
    sample->voltage_v = analogRead(A0) * VOLTS_PER_COUNT;
    sample->current_a = analogRead(A1) * AMPS_PER_COUNT;
}

static void show(const ebb_prediction *prediction) {
    if (prediction->rul_p05_s < 0) {
        Serial.print("no time left is known; status ");
        Serial.println((long)prediction->status);
    } else {
        Serial.print("seconds left, at least: ");
        Serial.println((long)prediction->rul_p05_s);
    }
}

void setup() {
    Serial.begin(115200);
#ifdef LED_BUILTIN
    pinMode(LED_BUILTIN, OUTPUT);
#endif
    const ebb_filter_config filter = {};
    const ebb_predictor_config method = {};
    while (ebb_prognoser_init(&prognoser, &cell, &filter, NULL, 0) != EBB_OK ||
           ebb_predictor_init(&predictor, &method, NULL, 0) != EBB_OK ||
           ebb_prognoser_set_limits(&prognoser, RESERVE_S, CRITICAL_S) != EBB_OK) {
        Serial.println("Ebb refuses cell.h or the limits");
        delay(1000);
    }
}

void loop() {
    const uint32_t passedMs = millis() - sampledMs;
    if (passedMs >= PERIOD_MS) {
        sampledMs += passedMs;
        clockMs += passedMs;
        ebb_sample sample = EBB_SAMPLE_INIT;
        sample.time_ms = clockMs;
        readPack(&sample);
        ebb_prognoser_update(&prognoser, &sample);
        if (!predicting) {
            ebb_predictor_start(&predictor, &prognoser, &learnedLoad, NULL);
            predicting = true;
        }
    }
    // A few model steps at a time, so that the rest of the sketch keeps running.
    if (predicting && ebb_predictor_advance(&predictor, 50) == EBB_OK) {
        predicting = false;
        ebb_prediction prediction;
        ebb_predictor_result(&predictor, &prediction);
        ebb_prognoser_judge(&prognoser, &prediction);
        show(&prediction);
    }
#ifdef LED_BUILTIN
    ebb_alarm alarm;
    ebb_prognoser_alarm(&prognoser, &alarm);
    digitalWrite(LED_BUILTIN, alarm.level >= EBB_ALARM_RESERVE ? HIGH : LOW);
#endif
}
"""


def library(amalgam: dict[str, str]) -> dict[str, str]:
    """The text of each file, by its path in the folder."""
    cell = Cell.load("generic-nmc").resized(capacity_ah=3)
    return {f"src/{name}": text for name, text in amalgam.items()} | {
        "library.properties": _PROPERTIES,
        "library.json": json.dumps(_MANIFEST, indent=2) + "\n",
        "examples/TimeLeft/TimeLeft.ino": f"// {MARK}. Change only a copy of it.\n{_SKETCH}",
        "examples/TimeLeft/cell.h": f"/* {MARK}. */\n" + c_header(cell),
    }
