import { execFileSync } from 'node:child_process';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { temporaryFolder } from '../support/bundle.ts';
import { scriptedGroup } from '../telemetry/harness.ts';

const dashboard = JSON.parse(readFileSync('packaging/grafana-dashboard.json', 'utf8'));
const targets = dashboard.panels.flatMap((panel) => panel.targets);
const asGrafanaSends = (query) =>
  query.replace(/\$__(rate_interval|range)/g, '5m').replaceAll('$instance', '.*');

/** The metrics of an agent that has every optional one. */
async function scrape() {
  const agent = await scriptedGroup().add('attic');
  agent.context.events.emit({ type: 'expand', reason: 'busy' });
  agent.telemetry.addState('board', () => ({ temperatureC: 50 }));
  agent.telemetry.addState('collections', () => ({
    ...{ pinnedBytes: 1, publishedBytes: 1, pins: { total: 1, ready: 1, incomplete: 0 } },
    published: { total: 1, healthy: 1, degraded: 0, unavailable: 0 },
  }));
  return (await fetch(`${agent.url}/_/metrics`)).text();
}

test('every query names only metrics and labels that an agent exports', async () => {
  const metrics = await scrape();
  execFileSync('promtool', ['check', 'metrics'], { input: metrics });
  const variables = dashboard.templating.list.filter(({ type }) => type === 'query');
  for (const { expr, query = expr, legendFormat = '' } of [...targets, ...variables]) {
    const names = query.match(/mashcache_\w+/g);
    const labels = [...`${query} ${legendFormat}`.matchAll(/(?:by \(|\{\{)(\w+)/g)];
    for (const name of names) {
      const series = metrics.match(new RegExp(`^${name}[{ ].*`, 'gm'));
      expect(series, name).not.toBeNull();
      // Prometheus adds `instance` itself.
      for (const [, label] of labels) expect(`${series} instance=`).toContain(`${label}=`);
    }
  }
});

test('Prometheus takes every query, and finds data for it in what an agent exports', async () => {
  const folder = temporaryFolder();
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const input_series = (await scrape())
    .match(/^mashcache_\S+/gm)
    .map((series) => ({ series, values: '1+1x10' }));
  const promql_expr_test = targets.map(({ expr }) => ({
    expr: `count(${asGrafanaSends(expr)}) > bool 0`,
    eval_time: '10m',
    exp_samples: [{ labels: '{}', value: 1 }],
  }));
  const file = join(folder, 'queries.json');
  writeFileSync(
    file,
    JSON.stringify({ tests: [{ interval: '1m', input_series, promql_expr_test }] }),
  );
  expect(execFileSync('promtool', ['test', 'rules', file]).toString()).toContain('SUCCESS');
});
