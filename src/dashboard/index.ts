export { startDashboard } from './start.ts';
