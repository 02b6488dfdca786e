// Stands in for the types of dns-packet. A public signature on JSR may hold only our own, which packet.ts gives it.
declare const library: unknown;
export default library;
