// Runs ebb.uf2 on rp2040js with a simulated INA226. pico_support.py describes the scripts.
//
// usage: node emulate.mjs RP2040JS_DIR IMAGE FLASH < SCRIPT
import fs from 'node:fs';
import { pathToFileURL } from 'node:url';

const [home, imagePath, flashPath] = process.argv.slice(2);
const { Simulator, USBCDC, ConsoleLogger, LogLevel, GPIOPinState } = await import(
  pathToFileURL(`${home}/dist/esm/index.js`)
);

const FLASH = 0x10000000, RAM = 0x20000000, ROM_END = 0x4000, WATCHDOG = 0x40058;
const SECTOR = 4096, PAGE = 256, CYCLE_NS = 8;
const ERASE_MS = 400, PAGE_MS = 3; // a slow flash
const STACK_TOP = 0x20042000, STACK_BYTES = 8192, PAINT = 0xa5;
const HUNG = STACK_TOP - STACK_BYTES - 2;
const POWER_ON_SETUP = 0x4127, READY = 8, TX_EMPTY = 1 << 4;

const romSource = fs.readFileSync(`${home}/demo/bootrom.ts`, 'utf8');
const rom = Uint32Array.from(romSource.split('[')[1].match(/0x[0-9a-f]+/g), Number);
const script = fs.readFileSync(0, 'utf8').trim().split('\n').map((line) => line.split(' '));
const store = fs.readFileSync(flashPath);
const storeAt = 2 * 1024 * 1024 - SECTOR - store.length;
const chip = { address: 0x40, pointer: 0, registers: { 0: POWER_ON_SETUP, 0xfe: 0x5449, 0xff: 0x2260 } };
const uartText = [], usbText = [], erases = new Array(store.length / SECTOR).fill(0);
let simulator, mcu, typeOnUsb, bootMs = 0, bitten = false, ended = false, fedMs = 0, unfedMs = 0, busyNs = 0;

const nowMs = () => bootMs + simulator.clock.nanos / 1e6;
const note = (name, value) => console.error(Math.floor(nowMs()), name, value);

function loadImage() {
  const file = fs.readFileSync(imagePath);
  for (let at = 0; at < file.length; at += 512) {
    const address = file.readUInt32LE(at + 12), size = file.readUInt32LE(at + 16);
    mcu.flash.set(file.subarray(at + 32, at + 32 + size), address - FLASH);
  }
  mcu.flash.set(store, storeAt);
}

// The emulator has no flash chip to talk to, so the boot ROM's flash routines are stood in for.
function flashRoutines() {
  const inStore = (offset, size, unit) => {
    if (offset < storeAt || offset + size > storeAt + store.length || offset % unit || size % unit) {
      throw new Error(`a write of ${size} bytes at ${offset}`);
    }
    if (!mcu.core.PM) throw new Error('interrupts are on while the flash is busy');
  };
  const routines = {
    IF() {},
    EX() {},
    FC() {},
    RE([offset, size]) {
      inStore(offset, size, SECTOR);
      mcu.flash.fill(0xff, offset, offset + size);
      erases[(offset - storeAt) / SECTOR]++;
      simulator.clock.tick(ERASE_MS * 1e6);
    },
    RP([offset, from, size]) {
      inStore(offset, size, PAGE);
      if (from < RAM) throw new Error('the data to program is itself in flash');
      for (let k = 0; k < size; k++) mcu.flash[offset + k] &= mcu.readUint8(from + k);
      simulator.clock.tick((size / PAGE) * PAGE_MS * 1e6);
    },
  };
  const halves = new Uint16Array(rom.buffer), byAddress = new Array(ROM_END).fill(null);
  for (let at = halves[0x14 / 2] / 2; halves[at]; at += 2) {
    const code = String.fromCharCode(halves[at] & 0xff, halves[at] >> 8);
    byAddress[halves[at + 1] & ~1] = routines[code] ?? null;
  }
  return byAddress;
}

function connectChip(i2c) {
  let bytes = [];
  i2c.onConnect = (address) => {
    bytes = [];
    i2c.completeConnect(address === chip.address);
    // An abort empties the FIFO, which the chip signals and the emulator does not.
    if (address !== chip.address) i2c.setInterrupts(TX_EMPTY);
  };
  i2c.onWriteByte = (byte) => {
    bytes.push(byte);
    chip.pointer = bytes[0];
    if (bytes.length === 3) {
      Object.assign(chip.registers, { [chip.pointer]: (bytes[1] << 8) | bytes[2], 6: 0 });
      note('configured', chip.registers[0]);
    }
    i2c.completeWrite(true);
  };
  i2c.onReadByte = () => {
    if (!bytes.length) {
      const value = chip.registers[chip.pointer] ?? 0;
      bytes = [(value >> 8) & 0xff, value & 0xff];
      if (chip.pointer === 6) chip.registers[6] = 0;
    }
    i2c.completeRead(bytes.shift());
  };
}

// Left alone, the emulator's host sends an empty packet every 10 us; a real one sends none.
function connectUsb(controller) {
  const cdc = new USBCDC(controller), read = controller.onEndpointRead;
  let waiting = null;
  const deliver = () => {
    if (waiting && !cdc.txFIFO.empty) {
      const request = waiting;
      waiting = null;
      read(...request);
    }
  };
  controller.onEndpointRead = (...request) => {
    if (request[0] !== 0) waiting = request;
    deliver();
  };
  cdc.onSerialData = (bytes) => usbText.push(...bytes);
  typeOnUsb = (bytes) => {
    bytes.forEach((byte) => cdc.sendSerialByte(byte));
    deliver();
  };
}

function watchPin(number, name) {
  let high = false;
  mcu.gpio[number].addListener((state) => {
    if (high !== (state === GPIOPinState.High)) note(name, +(high = !high));
  });
}

function watchWatchdog(before) {
  const watchdog = mcu.peripherals[WATCHDOG], write = watchdog.writeUint32.bind(watchdog);
  if (before) {
    watchdog.reason = before.reason;
    watchdog.scratchData.set(before.scratchData);
  }
  watchdog.onWatchdogTrigger = () => {
    bitten = true;
    watchdog.alarm.enable = false; // or it would fire again at the same instant, for ever
  };
  watchdog.writeUint32 = (offset, value) => {
    if (offset === 4) [unfedMs, fedMs] = [Math.max(unfedMs, nowMs() - fedMs), nowMs()];
    write(offset, value);
  };
}

const happenings = {
  mean: (shunt, bus) => Object.assign(chip.registers, { 1: +shunt, 2: +bus, 6: READY }),
  type: (...bytes) => bytes.forEach((byte) => mcu.uart[0].feedByte(parseInt(byte, 16))),
  usb: (...bytes) => typeOnUsb(bytes.map((byte) => parseInt(byte, 16))),
  address: (address) => (chip.address = +address),
  die: (die) => (chip.registers[0xff] = +die),
  brownout: () => Object.assign(chip.registers, { 0: POWER_ON_SETUP, 1: 0, 2: 0, 6: READY }),
  hang() {
    mcu.writeUint16(HUNG, 0xe7fe); // a branch to itself
    Object.assign(mcu.core, { PC: HUNG, waiting: false });
  },
  end: () => (ended = true),
};

function playScript() {
  const alarm = simulator.clock.createAlarm(() => {
    while (script.length && +script[0][0] <= nowMs() + 1e-3) {
      const [, what, ...rest] = script.shift();
      happenings[what](...rest);
    }
    if (script.length) alarm.schedule((script[0][0] - nowMs()) * 1e6);
  });
  alarm.schedule(0);
}

function boot() {
  const watchdog = mcu?.peripherals[WATCHDOG];
  simulator = new Simulator();
  mcu = simulator.rp2040;
  mcu.logger = new ConsoleLogger(LogLevel.Error);
  mcu.onBreak = () => {
    throw new Error(`the image stopped at ${mcu.core.PC.toString(16)}`);
  };
  mcu.loadBootrom(rom);
  loadImage();
  mcu.sram.fill(PAINT);
  mcu.uart[0].onByte = (byte) => uartText.push(byte);
  connectUsb(mcu.usbCtrl);
  connectChip(mcu.i2c[0]);
  watchPin(15, 'alarm');
  watchPin(14, 'watching');
  watchWatchdog(watchdog);
  playScript();
  mcu.core.PC = FLASH;
}

function run() {
  const { core } = mcu, { clock } = simulator, routines = flashRoutines();
  while (!ended && !bitten) {
    const pc = core.PC;
    if (core.waiting) {
      clock.tick(clock.nanosToNextAlarm);
    } else if (pc < ROM_END && routines[pc]) {
      routines[pc](core.registers);
      core.PC = core.LR & ~1;
    } else {
      const nanos = core.executeInstruction() * CYCLE_NS;
      busyNs += nanos;
      // A branch to itself changes nothing until the next interrupt, and is slow to emulate.
      clock.tick(pc === HUNG && core.PC === HUNG ? clock.nanosToNextAlarm : nanos);
    }
  }
  store.set(mcu.flash.subarray(storeAt, storeAt + store.length));
}

for (boot(), run(); bitten; run()) {
  note('bitten', 1);
  [bootMs, bitten] = [nowMs(), false];
  boot();
}
const stack = mcu.sram.subarray(STACK_TOP - STACK_BYTES - RAM, STACK_TOP - RAM);
note('stack_bytes', STACK_BYTES - stack.findIndex((byte) => byte !== PAINT));
note('unfed_ms', Math.ceil(Math.max(unfedMs, nowMs() - fedMs)));
note('busy_ms', Math.round(busyNs / 1e6));
erases.forEach((count) => note('erases', count));
fs.writeFileSync(flashPath, store);
fs.writeFileSync(`${flashPath}.usb`, Buffer.from(usbText));
process.stdout.write(Buffer.from(uartText));
