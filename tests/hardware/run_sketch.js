// Runs an Uno's program in avr8js: node run_sketch.js PROGRAM.bin
// Each line of input is a scene, such as {"seconds": 4, "dark": 0.2, "lit": 1.7, "send": "text"}, in volts at A0.
// For each it prints, as a JSON string, what the program wrote to its serial port.
const avr = require("avr8js");
const fs = require("fs");

const HZ = 16e6;
const flash = new Uint8Array(32768);
flash.set(fs.readFileSync(process.argv[2]));
const cpu = new avr.CPU(new Uint16Array(flash.buffer));
new avr.AVRTimer(cpu, avr.timer0Config);
const portB = new avr.AVRIOPort(cpu, avr.portBConfig);
const adc = new avr.AVRADC(cpu, avr.adcConfig);
const serial = new avr.AVRUSART(cpu, avr.usart0Config, HZ);
let written = "";
serial.onByteTransmit = (byte) => (written += String.fromCharCode(byte));

require("readline").createInterface({ input: process.stdin }).on("line", (line) => {
  const scene = JSON.parse(line);
  const unsent = [...Buffer.from(scene.send || "")];
  for (const end = cpu.cycles + scene.seconds * HZ; cpu.cycles < end; ) {
    const isLit = portB.pinState(1) === avr.PinState.High; // D9
    adc.channelValues[0] = isLit ? scene.lit : scene.dark;
    if (unsent.length && serial.writeByte(unsent[0])) unsent.shift();
    for (let step = 0; step < 1000; step++) {
      avr.avrInstruction(cpu);
      cpu.tick();
    }
  }
  console.log(JSON.stringify(written));
  written = "";
});
