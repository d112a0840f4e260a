from pgms_device import drivers


def heard(text, driver=None, silence_ms=4000):
    driver = driver or drivers.create("plain")
    data = text if isinstance(text, bytes) else text.encode()
    for at in range(0, len(data), 7):
        driver.step(data[at : at + 7], 5, 1000)
    driver.step(b"", silence_ms, 1000)
    found = [record[3] for record in driver.records]
    driver.records.clear()
    return found


def test_the_forms_that_sketches_print():
    for line, values in (
        ("1.012", [1.012]),
        ("-512", [-512]),
        ("1.012 V", [1.012]),
        ("512,2.50", [512, 2.5]),
        ("512\t2.50 7", [512, 2.5, 7]),
        ("ir:512,volts:2.50", [512, 2.5]),
        (">ir:512,volts:2.5", [512, 2.5]),
        ("Voltage: 1.5 V", [1.5]),
        ("IR=812, BPM=0.00, Avg BPM=0", [812, 0, 0]),
        (" R[100000] IR[120000] G[0]", [100000, 120000, 0]),
        ("512,nan,ovf,inf", [512, None, None, None]),
    ):
        assert heard(line + "\r\n") == [values], line


def test_banners_headings_and_cut_lines_are_no_readings():
    text = "2,2.50\r\nInitializing...\r\nMAX30102 v1.2\r\nBaud: 9600\r\n#ir,volts\r\n"
    assert heard(text + "512,2.50\r\n" * 8 + "51\r\n" + "512,2.") == [[512, 2.5]]


def test_a_burst_is_its_median_or_a_request_to_hold_still():
    assert heard("1.01\n1.02\nnan\n01\n1.00\n1.01\n101\n1.02\n1.01\n") == [[1.01]]
    assert heard("1.0\n1.1\n1.3\n1.2\n0.9\n1.4\n") == ["hold_still"]
    assert heard("".join([f"{1000 * at},700\n" for at in range(1, 10)])) == [[5000, 700]]


def test_a_link_that_yields_no_value_says_why():
    assert heard("nan\novf\n") == ["no_number"]
    assert heard("Place your finger\n") == ["only_text"]
    assert heard("IR=812, BPM=0.00, Avg BPM=0 No finger?\n") == ["no_finger"]
    assert heard(b"\xf8\x80\x00\n") == ["garbled"]
    assert heard(b"\xf8\x80" * 200) == ["garbled"]


def test_a_stream_is_sampled_once_a_minute_or_in_spot_checks_on_request():
    def stream(driver, seconds):
        return [each for _ in range(2 * seconds) for each in heard("700\n", driver, 495)]

    assert stream(drivers.create("plain"), 125) == [[700], [700]]
    driver = drivers.create("plain")
    driver.on_request = True
    assert stream(driver, 65) == ["press_button"]
    driver.request()
    assert stream(driver, 5) == [[700]]
