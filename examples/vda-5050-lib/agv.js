// Starts the virtual AGV of vda-5050-lib, unmodified, at the source of line.yaml.
// usage: node agv.js [BROKER]
const { AgvController, VirtualAgvAdapter } = require("vda-5050-lib");

const agv = new AgvController(
  { manufacturer: "Example", serialNumber: "virtual-1" },
  { interfaceName: "uagv", vdaVersion: "2.0.0", transport: { brokerUrl: process.argv[2] ?? "mqtt://127.0.0.1:1883" } },
  { agvAdapterType: VirtualAgvAdapter },
  {
    initialPosition: { mapId: "hall", x: 0, y: 0, theta: 0, lastNodeId: "In" },
    vehicleSpeed: 2,
    timeLapse: 100, // goes with `agvtwin dispatch --speed 100`
    tickRate: 200,
  },
);

agv.start().then(() => console.log("The virtual AGV is online."));
