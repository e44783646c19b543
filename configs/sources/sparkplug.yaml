# Sparkplug B. Name the data topic: streamd subscribes to the births and deaths that go with it.
mqtt: {host: 127.0.0.1, port: 1883}
series:
  feeder:
    topic: spBv1.0/plant/DDATA/gateway/meter1   # for a metric of the node itself: spBv1.0/plant/NDATA/gateway
    format: sparkplug
    value: Power/Active           # the metric's name in the birth
    unit: kW
    rebirth: false                # true asks the node for a birth after lost messages, by writing to it
    temperature: {value: Ambient/Temperature}
