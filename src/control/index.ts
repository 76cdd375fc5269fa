export { ABOUT_CALL, type About, CONFIG_CALL, EVENTS_CALL } from './about.ts';
export { agentComesUp, callAgent, NoAgentError, unlessStopped } from './client.ts';
export { CONTROL_MAX_CONNECTIONS } from './limits.ts';
export { startControl } from './server.ts';
export {
  type Control,
  type ControlCall,
  type ControlMethod,
  controlMethod,
  type Progress,
} from './types.ts';
