export { type XmlRpcOptions, xmlrpc } from './codec.js';
export { base64, cdata, double, type XmlRpcValue } from './write-value.js';
