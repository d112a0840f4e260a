// A finger sensor for an Arduino Uno or Nano: an infrared LED shines through a fingertip onto a photodiode.
// No such sensor is known to measure glucose. PGMS will tell you whether yours does.
//
// It measures when a finger is put in, and when PGMS asks. It sends the light that the LED adds, in millivolts,
// as one raw channel of the `line` protocol (docs/reference/drivers.md).

const int LED_PIN = 9;
const int LIGHT_PIN = A0;

// Adjust these to your own build: see "The reference sensor" in hardware/README.md.
const float SUPPLY_MV = 5000;
const float NO_FINGER_OVER_MV = 4000;  // with nothing in the way, the amplifier is near its rail
const float DARK_UNDER_MV = 1000;      // more than this with the LED off is daylight leaking in
const float LEAST_LIGHT_MV = 20;
const float STEADY_SHARE = 0.08;       // how far the blocks of one measurement may differ

// Two seconds in all, which averages over a few heartbeats.
const int BLOCKS = 8;
const int FLASHES_PER_BLOCK = 50;
const int SETTLE_US = 2300;
const unsigned long FINGER_SETTLE_MS = 1000;
const unsigned long RESEND_MS = 1000;
const int SENDS = 5;

unsigned int sequence;
bool hadFinger = false;
bool asked = false;
bool acknowledged = false;

float millivolts(bool lit) {
  digitalWrite(LED_PIN, lit);
  delayMicroseconds(SETTLE_US);
  float value = analogRead(LIGHT_PIN) * SUPPLY_MV / 1024;
  digitalWrite(LED_PIN, LOW);
  return value;
}

bool fingerIsIn() { return millivolts(true) < NO_FINGER_OVER_MV; }

uint16_t crcOf(const char *text) {  // CRC-16/CCITT-FALSE
  uint16_t crc = 0xFFFF;
  for (; *text; text++) {
    crc ^= (uint16_t)*text << 8;
    for (int bit = 0; bit < 8; bit++) crc = crc & 0x8000 ? crc << 1 ^ 0x1021 : crc << 1;
  }
  return crc;
}

// PGMS sends "$Q,0*CRC" to ask for a measurement, and "$A,SEQUENCE*CRC" once it has stored one,
// or "$F,SEQUENCE*CRC" if it has used one that it could not store.
void listen() {
  static char heard[24];
  static size_t length = 0;
  while (Serial.available()) {
    char next = Serial.read();
    if (next == '$') {
      length = 0;
    } else if (next == '*') {
      heard[length] = 0;
      asked |= strcmp(heard, "Q,0") == 0;
      acknowledged |= (heard[0] == 'A' || heard[0] == 'F') && length > 2 && strtoul(heard + 2, NULL, 10) == sequence;
      length = 0;
    } else if (length < sizeof heard - 1) {
      heard[length++] = next;
    }
  }
}

void send(char kind, const char *payload) {
  char body[48], check[8];
  unsigned long measuredMs = millis();
  sequence++;
  acknowledged = false;
  for (int sent = 0; sent < SENDS && !acknowledged; sent++) {
    snprintf(body, sizeof body, "%c,%u,%lu,%s", kind, sequence, (millis() - measuredMs) / 1000, payload);
    snprintf(check, sizeof check, "*%04X", crcOf(body));
    Serial.print('$');
    Serial.print(body);
    Serial.println(check);
    for (unsigned long sentMs = millis(); millis() - sentMs < RESEND_MS && !acknowledged;) listen();
  }
}

void measure() {
  float total = 0, least = SUPPLY_MV, most = 0;
  for (int block = 0; block < BLOCKS; block++) {
    float lit = 0, dark = 0;
    for (int flash = 0; flash < FLASHES_PER_BLOCK; flash++) {
      lit += millivolts(true) / FLASHES_PER_BLOCK;
      dark += millivolts(false) / FLASHES_PER_BLOCK;
    }
    if (lit >= NO_FINGER_OVER_MV) return send('E', "no_finger");
    if (dark >= DARK_UNDER_MV || lit - dark < LEAST_LIGHT_MV) return send('E', "saturated");
    total += lit - dark;
    least = min(least, lit - dark);
    most = max(most, lit - dark);
  }
  float mean = total / BLOCKS;
  if (most - least > STEADY_SHARE * mean) return send('E', "hold_still");
  char text[12];
  send('R', dtostrf(mean, 1, 2, text));
}

void setup() {
  pinMode(LED_PIN, OUTPUT);
  Serial.begin(115200);
}

void loop() {
  listen();
  bool hasFinger = fingerIsIn();
  bool isNew = hasFinger && !hadFinger;
  hadFinger = hasFinger;
  if (isNew) delay(FINGER_SETTLE_MS);
  if (isNew || asked) {
    measure();
    listen();
    asked = false;  // a request that came meanwhile has had its answer
  }
  delay(50);
}
